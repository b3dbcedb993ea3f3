//! Decoding methods, protocols and metrics.
