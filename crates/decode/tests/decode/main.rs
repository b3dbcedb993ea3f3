mod support;

mod checkpoints;
mod classical;
mod every_method;
mod labels;
mod math;
mod metrics;
mod montage;
mod network;
mod networks;
mod onnx;
mod protocols;
mod search;
mod speller;
mod ssvep;
mod statistics;
