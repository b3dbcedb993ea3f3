//! Gradient descent, with clipping folded into the update.

use candle_core::backprop::GradStore;
use candle_core::{Result, Tensor, Var, bail};
use rayon::prelude::*;

use crate::kernels::dot;
use crate::kernels::simd::flush;
use crate::storage::{update_values, with_values};

/// Values in one parallel task. It is fixed, and so is the order in which norms add up.
const CHUNK: usize = 1 << 15;

/// How a gradient `g` changes a weight `w` at learning rate `η`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UpdateRule {
    /// `w ← w − η·g`. Keras's decay is [`Schedule::InverseTime`](crate::Schedule::InverseTime).
    Sgd,
    /// `w ← (1 − η·λ)·w − η·m̂ / (√v̂ + ε)`, as in PyTorch (Loshchilov and Hutter 2019).
    AdamW { beta1: f64, beta2: f64, epsilon: f64, weight_decay: f64 },
}

impl UpdateRule {
    /// AdamW with PyTorch's defaults.
    pub const ADAMW: Self = Self::adamw(0.01);

    pub const fn adamw(weight_decay: f64) -> Self {
        Self::AdamW { beta1: 0.9, beta2: 0.999, epsilon: 1e-8, weight_decay }
    }
}

/// Applies an [`UpdateRule`] to a set of weights.
#[derive(Debug)]
pub struct Optimiser {
    rule: UpdateRule,
    max_gradient_norm: Option<f64>,
    slots: Vec<Slot>,
}

#[derive(Debug)]
struct Slot {
    weight: Var,
    updates: i32,
    /// Running means of the gradient and of its square. Empty until AdamW first needs them.
    mean: Vec<f32>,
    mean_square: Vec<f32>,
}

impl Optimiser {
    /// With `max_gradient_norm`, longer gradients are scaled down to it, all weights together.
    pub fn new(
        weights: impl IntoIterator<Item = Var>,
        rule: UpdateRule,
        max_gradient_norm: Option<f64>,
    ) -> Self {
        let slot = |weight| Slot { weight, updates: 0, mean: Vec::new(), mean_square: Vec::new() };
        Self { rule, max_gradient_norm, slots: weights.into_iter().map(slot).collect() }
    }

    /// Updates the weights that have a gradient, and returns its norm before clipping.
    ///
    /// If that norm is not finite, nothing is updated.
    pub fn step(&mut self, gradients: &GradStore, learning_rate: f64) -> Result<f64> {
        let (mut slots, mut tensors) = (Vec::new(), Vec::<Tensor>::new());
        for slot in &mut self.slots {
            if let Some(gradient) = gradients.get(&slot.weight) {
                tensors.push(gradient.contiguous()?);
                slots.push(slot);
            }
        }
        if slots.is_empty() {
            bail!("the loss depends on none of the weights that are being trained");
        }
        with_values(&tensors, |gradients| {
            let norm = gradients.iter().map(|values| squared_norm(values)).sum::<f64>().sqrt();
            if norm.is_finite() {
                let clip = self.max_gradient_norm.map_or(1.0, |max| (max / (norm + 1e-6)).min(1.0));
                for (slot, gradient) in slots.into_iter().zip(gradients) {
                    slot.update(self.rule, gradient, clip as f32, learning_rate)?;
                }
            }
            Ok(norm)
        })?
    }
}

fn squared_norm(values: &[f32]) -> f64 {
    let parts: Vec<f64> = values.par_chunks(CHUNK).map(|chunk| dot(chunk, chunk)).collect();
    parts.iter().sum()
}

impl Slot {
    fn update(&mut self, rule: UpdateRule, gradient: &[f32], clip: f32, rate: f64) -> Result<()> {
        self.updates = self.updates.saturating_add(1);
        let UpdateRule::AdamW { beta1, beta2, epsilon, weight_decay } = rule else {
            let rate = rate as f32 * clip;
            return update_values(&self.weight, |weights| {
                weights
                    .iter_mut()
                    .zip(gradient)
                    .for_each(|(weight, slope)| *weight -= rate * slope);
            });
        };
        let step = AdamStep {
            clip,
            mean_rate: (1.0 - beta1) as f32,
            square_rate: (1.0 - beta2) as f32,
            epsilon: epsilon as f32,
            shrink: (1.0 - rate * weight_decay) as f32,
            size: (rate / (1.0 - beta1.powi(self.updates))) as f32,
            root_correction: (1.0 - beta2.powi(self.updates)).sqrt().recip() as f32,
        };
        self.mean.resize(gradient.len(), 0.0);
        self.mean_square.resize(gradient.len(), 0.0);
        update_values(&self.weight, |weights| {
            let means = self.mean.par_chunks_mut(CHUNK);
            let squares = self.mean_square.par_chunks_mut(CHUNK);
            (weights.par_chunks_mut(CHUNK), gradient.par_chunks(CHUNK), means, squares)
                .into_par_iter()
                .for_each(|(weights, gradient, means, squares)| {
                    step.apply(weights, gradient, means, squares);
                });
        })
    }
}

#[derive(Clone, Copy)]
struct AdamStep {
    clip: f32,
    mean_rate: f32,
    square_rate: f32,
    epsilon: f32,
    shrink: f32,
    size: f32,
    root_correction: f32,
}

impl AdamStep {
    fn apply(self, weights: &mut [f32], gradient: &[f32], means: &mut [f32], squares: &mut [f32]) {
        /// Where the mean square of a weight that gets no gradient stops, short of denormals.
        const SMALLEST_SQUARE: f32 = 1e-32;

        let moments = means.iter_mut().zip(squares);
        for ((weight, slope), (mean, square)) in weights.iter_mut().zip(gradient).zip(moments) {
            let slope = flush(slope * self.clip);
            *mean = flush(*mean + self.mean_rate * (slope - *mean));
            *square = (*square + self.square_rate * (slope * slope - *square)).max(SMALLEST_SQUARE);
            let spread = square.sqrt() * self.root_correction + self.epsilon;
            *weight = flush(*weight * self.shrink - self.size * *mean / spread);
        }
    }
}
