//! Initial weights.

use crate::Rng;
use crate::kernels::dot;

/// How a tensor of shape `(outputs, inputs, taps…)` is first filled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Init {
    Constant(f32),
    /// Equal blocks, each filled with one of these values: an LSTM's bias, gate by gate.
    Blocks(&'static [f32]),
    /// Uniform within `±√(6 / (fan in + fan out))` (Glorot and Bengio 2010).
    Glorot,
    /// Orthonormal rows or columns, whichever are fewer (Saxe et al. 2014).
    Orthogonal,
}

impl Init {
    pub(crate) fn draw(self, dims: &[usize], rng: &mut Rng) -> Vec<f32> {
        let count: usize = dims.iter().product();
        let outputs = dims.first().copied().unwrap_or(1);
        match self {
            Self::Constant(value) => vec![value; count],
            Self::Blocks(values) => (0..count).map(|i| values[i * values.len() / count]).collect(),
            Self::Glorot => {
                let inputs = dims.get(1).copied().unwrap_or(1);
                let limit = (6.0 / (count / outputs + count / inputs) as f32).sqrt();
                (0..count).map(|_| limit * (2.0 * rng.uniform() - 1.0)).collect()
            }
            Self::Orthogonal => orthogonal(outputs, count / outputs, rng),
        }
    }
}

/// Modified Gram–Schmidt on Gaussian vectors.
fn orthogonal(rows: usize, columns: usize, rng: &mut Rng) -> Vec<f32> {
    if rows > columns {
        let wide = orthogonal(columns, rows, rng);
        return (0..rows * columns).map(|i| wide[i % columns * rows + i / columns]).collect();
    }
    let mut matrix: Vec<f32> = Vec::with_capacity(rows * columns);
    for _ in 0..rows {
        let mut row: Vec<f32> = (0..columns).map(|_| rng.normal()).collect();
        for earlier in matrix.chunks_exact(columns) {
            let overlap = dot(&row, earlier) as f32;
            row.iter_mut().zip(earlier).for_each(|(value, basis)| *value -= overlap * basis);
        }
        let norm = dot(&row, &row).sqrt() as f32;
        matrix.extend(row.iter().map(|value| value / norm));
    }
    matrix
}
