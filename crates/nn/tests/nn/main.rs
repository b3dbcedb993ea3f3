//! Fused layers against plain candle and finite differences; optimisers against PyTorch.

mod conv;
mod loss;
mod lstm;
mod maps;
mod optimiser;
mod parameters;
mod support;
mod training;
