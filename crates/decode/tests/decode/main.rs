mod support;

mod classical;
mod every_method;
mod labels;
mod math;
mod metrics;
mod montage;
mod network;
mod networks;
mod protocols;
mod search;
mod speller;
mod ssvep;
mod statistics;
