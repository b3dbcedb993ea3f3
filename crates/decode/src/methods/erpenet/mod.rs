//! ERPENet (Ditthapron et al. 2019).

pub mod network;
