//! The decoding methods.

pub mod erpenet;
