//! How a forward pass treats dropout and batch norm.

use candle_core::{Result, bail};

use crate::Rng;

/// What a forward pass is for. Every mode is differentiable.
///
/// Dropout masks follow from the seed and the layer's name, so give each step its own seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Dropout is on. Batch norm uses the batch's statistics and updates its running ones.
    Train { seed: u64 },
    /// Dropout is on. Batch norm uses its running statistics and leaves them alone.
    TrainFrozenNorm { seed: u64 },
    /// No dropout, and running statistics. Nothing is kept for a backward pass, so asking for
    /// one repeats the forward pass.
    Eval,
}

/// A layer's dropout rate, and the stream its masks come from.
#[derive(Clone, Debug)]
pub(crate) struct Dropout {
    pub rate: f32,
    pub rng: Rng,
}

impl Dropout {
    pub fn new(rate: f32, layer: &str) -> Result<Self> {
        if !(0.0..1.0).contains(&rate) {
            bail!("the dropout of {layer} is {rate}; it must be at least 0 and less than 1");
        }
        Ok(Self { rate, rng: Rng::new(0).named(layer) })
    }

    /// The dropout of one forward pass, if it has any.
    pub fn during(&self, mode: Mode) -> Option<Self> {
        match mode {
            Mode::Train { seed } | Mode::TrainFrozenNorm { seed } if self.rate > 0.0 => {
                Some(Self { rate: self.rate, rng: self.rng.fork(seed) })
            }
            _ => None,
        }
    }

    /// What the surviving values are multiplied by to keep their expectation.
    pub fn gain(&self) -> f32 {
        1.0 / (1.0 - self.rate)
    }
}
