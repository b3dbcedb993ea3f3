mod support;

mod labels;
mod metrics;
mod montage;
mod protocols;
