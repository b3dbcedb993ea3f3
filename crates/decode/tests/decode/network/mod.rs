//! The ERPENet network: its shapes, its agreement with PyTorch, and how it trains.

mod pytorch;
mod shapes;
mod training;
