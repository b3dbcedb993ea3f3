//! Zero-phase recursive filters, as cascades of second-order sections.

use std::{array, f64::consts::PI};

use realfft::num_complex::Complex64;

use super::vectorized;
use crate::{SampleRate, limits};

/// The notch's frequency over its width at −3 dB.
const NOTCH_QUALITY: f64 = 30.0;

/// A transient counts as over once it has fallen to this share of its size.
const SETTLED: f64 = 1e-7;

/// A recursive filter waits on its own last output, so a long signal is filtered in this many
/// overlapping parts at once.
const LANES: usize = 8;

#[derive(Debug, thiserror::Error)]
pub enum FilterError {
    #[error("{hz} Hz is not below {} Hz, half the sampling rate of {rate}", rate.nyquist_hz())]
    AboveNyquist { hz: f64, rate: SampleRate },
    #[error("frequencies must rise, from at least {} Hz", limits::LOWEST_FILTER_HZ)]
    Frequencies,
    #[error("the order must be from 1 to {}", limits::BAND_ORDER)]
    Order,
}

/// A filter that runs forward and then backward, so that it delays nothing. The default passes
/// everything.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    sections: Vec<Section>,
}

/// Memory to filter one signal after another in. Fresh pages cost as much as the filter does.
#[derive(Default)]
pub(crate) struct Workspace {
    rows: Vec<f64>,
    filtered: Vec<f64>,
}

/// `(b0 + b1/z + b2/z²) / (1 + a0/z + a1/z²)`
#[derive(Clone, Copy, Debug)]
struct Section {
    b: [f64; 3],
    a: [f64; 2],
}

impl Filter {
    /// SciPy's `butter(order, band_hz, "bandpass")`.
    pub fn band_pass(
        band_hz: [f64; 2],
        order: usize,
        rate: SampleRate,
    ) -> Result<Self, FilterError> {
        if !(1..=limits::BAND_ORDER).contains(&order) {
            return Err(FilterError::Order);
        }
        // Warped so that the bilinear transform puts the edges where they were asked for.
        let warp = |hz| Ok((radians_a_sample(hz, rate)? / 2.0).tan());
        let (low, high): (f64, f64) = (warp(band_hz[0])?, warp(band_hz[1])?);
        if low >= high {
            return Err(FilterError::Frequencies);
        }
        let centre = 2.0 * (low * high).sqrt().atan();

        let mut sections = Vec::new();
        for pole in 0..order.div_ceil(2) {
            let angle = PI * (order + 2 * pole + 1) as f64 / (2 * order) as f64;
            let prototype = Complex64::from_polar((high - low) / 2.0, angle);
            let spread = (prototype * prototype - low * high).sqrt();
            let [p, q] = [prototype + spread, prototype - spread].map(|s| (1.0 + s) / (1.0 - s));
            let prototype_is_real = 2 * pole + 1 == order;
            if prototype_is_real {
                sections.push(Section::resonator(p, q, centre));
            } else {
                sections.extend([p, q].map(|z| Section::resonator(z, z.conj(), centre)));
            }
        }
        Ok(Self { sections })
    }

    /// SciPy's `iirnotch(hz, 30)`.
    pub fn notch(hz: f64, rate: SampleRate) -> Result<Self, FilterError> {
        let centre = radians_a_sample(hz, rate)?;
        let gain = 1.0 / (1.0 + (centre / NOTCH_QUALITY / 2.0).tan());
        let middle = -2.0 * gain * centre.cos();
        let section = Section { b: [gain, middle, gain], a: [middle, 2.0 * gain - 1.0] };
        Ok(Self { sections: vec![section] })
    }

    /// Both filters in one.
    pub fn then(mut self, next: Self) -> Self {
        self.sections.extend(next.sections);
        self
    }

    /// SciPy's `sosfiltfilt` with odd padding, for a signal free of NaN.
    ///
    /// SciPy pads a dozen samples unless told otherwise, which a high-pass outlasts by seconds.
    /// Here the padding is as long as the filter takes to settle, or else the longest that fits.
    pub fn apply(&self, signal: &[f32]) -> Vec<f64> {
        self.apply_in(signal, &mut Workspace::default()).to_vec()
    }

    pub(crate) fn apply_in<'a>(&self, signal: &[f32], space: &'a mut Workspace) -> &'a [f64] {
        let Some(last) = signal.len().checked_sub(1) else { return &[] };
        let padding = self.settling_samples().min(last);
        let padded = Padded { signal, padding };
        // Twice the time to settle leaves no trace of where a part began.
        let overlap = self.settling_samples().saturating_mul(2);
        if (1..=signal.len() / (2 * LANES)).contains(&overlap) {
            vectorized(
                #[inline(always)]
                || self.in_parts::<LANES>(padded, overlap, space),
            );
        } else {
            self.in_parts::<1>(padded, 0, space);
        }
        &space.filtered[padding..][..signal.len()]
    }

    /// Neighbouring parts each run at least `overlap` samples past the seam between them.
    #[inline(always)]
    fn in_parts<const N: usize>(&self, padded: Padded, overlap: usize, space: &mut Workspace) {
        let total = padded.signal.len() + 2 * padded.padding;
        let stride = (total - 2 * overlap) / N;
        space.rows.resize(N * (total - (N - 1) * stride), 0.0);
        let (rows, _) = space.rows.as_chunks_mut::<N>();
        for (index, row) in rows.iter_mut().enumerate() {
            for (part, sample) in row.iter_mut().enumerate() {
                *sample = padded.at(part * stride + index);
            }
        }
        for _direction in 0..2 {
            // Several sections at once cost little more than one.
            for group in self.sections.chunks(3) {
                match *group {
                    [a, b, c] => run([a, b, c], rows),
                    [a, b] => run([a, b], rows),
                    _ => run([group[0]], rows),
                }
            }
            rows.reverse();
        }

        // The first part's start and the last one's end lie at no seam.
        space.filtered.resize(total, 0.0);
        for (index, row) in rows.iter().enumerate() {
            if index < overlap {
                space.filtered[index] = row[0];
            } else if index >= overlap + stride {
                space.filtered[(N - 1) * stride + index] = row[N - 1];
            } else {
                (0..N).for_each(|part| space.filtered[part * stride + index] = row[part]);
            }
        }
    }

    fn settling_samples(&self) -> usize {
        let slowest = self.sections.iter().map(Section::pole_radius).fold(0.0, f64::max);
        (SETTLED.ln() / slowest.ln()).abs().ceil() as usize
    }
}

/// A signal with its point reflection before and after it.
#[derive(Clone, Copy)]
struct Padded<'a> {
    signal: &'a [f32],
    padding: usize,
}

impl Padded<'_> {
    #[inline(always)]
    fn at(self, index: usize) -> f64 {
        let (at, last) = (|n: usize| f64::from(self.signal[n]), self.signal.len() - 1);
        match index.checked_sub(self.padding) {
            Some(n) if n <= last => at(n),
            Some(n) => 2.0 * at(last) - at(2 * last - n),
            None => 2.0 * at(0) - at(self.padding - index),
        }
    }
}

fn radians_a_sample(hz: f64, rate: SampleRate) -> Result<f64, FilterError> {
    if hz >= rate.nyquist_hz() {
        Err(FilterError::AboveNyquist { hz, rate })
    } else if hz >= limits::LOWEST_FILTER_HZ {
        Ok(2.0 * PI * hz / rate.hz())
    } else {
        Err(FilterError::Frequencies)
    }
}

/// Transposed direct form II, starting as if the first sample had always been the input.
#[inline(always)]
fn run<const SECTIONS: usize, const N: usize>(
    sections: [Section; SECTIONS],
    rows: &mut [[f64; N]],
) {
    let mut level = rows[0];
    let mut states = sections.map(|Section { b, a }| {
        let input = level;
        level = input.map(|level| level * ((b[0] + b[1] + b[2]) / (1.0 + a[0] + a[1])));
        let first: [f64; N] = array::from_fn(|n| level[n] - b[0] * input[n]);
        [first, array::from_fn(|n| b[2] * input[n] - a[1] * level[n])]
    });
    for row in rows {
        let mut samples = *row;
        for (Section { b, a }, [first, second]) in sections.iter().zip(&mut states) {
            for n in 0..N {
                let input = samples[n];
                samples[n] = b[0] * input + first[n];
                first[n] = b[1] * input + second[n] - a[0] * samples[n];
                second[n] = b[2] * input - a[1] * samples[n];
            }
        }
        *row = samples;
    }
}

impl Section {
    /// Two poles, zeros at 0 Hz and at Nyquist, and unit gain at `centre` radians a sample.
    fn resonator(p: Complex64, q: Complex64, centre: f64) -> Self {
        let z = Complex64::cis(centre);
        let gain = ((z - p) * (z - q) / (z * z - 1.0)).norm();
        Self { b: [gain, 0.0, -gain], a: [-(p + q).re, (p * q).re] }
    }

    fn pole_radius(&self) -> f64 {
        let half = self.a[0].abs() / 2.0;
        (half + Complex64::from(half * half - self.a[1]).sqrt()).norm()
    }
}
