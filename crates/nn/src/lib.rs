//! Candle layers with fused CPU kernels, optimisers and the training loop.
