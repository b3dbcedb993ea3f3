//! Decoding methods, protocols and metrics.

pub mod methods;
