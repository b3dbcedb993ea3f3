//! Zero-phase recursive filters, as cascades of second-order sections.

use std::f64::consts::PI;

use realfft::num_complex::Complex64;

use crate::{SampleRate, limits};

/// The notch's frequency over its width at −3 dB.
const NOTCH_QUALITY: f64 = 30.0;

/// A transient counts as over once it has fallen to this share of its size.
const SETTLED: f64 = 1e-7;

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
        let Some(last) = signal.len().checked_sub(1) else { return Vec::new() };
        let padding = self.settling_samples().min(last);
        let at = |index: usize| f64::from(signal[index]);

        let mut padded = Vec::with_capacity(signal.len() + 2 * padding);
        padded.extend((1..=padding).rev().map(|n| 2.0 * at(0) - at(n)));
        padded.extend(signal.iter().copied().map(f64::from));
        padded.extend((1..=padding).map(|n| 2.0 * at(last) - at(last - n)));
        for _direction in 0..2 {
            self.run_forward(&mut padded);
            padded.reverse();
        }
        padded.truncate(padding + signal.len());
        padded.drain(..padding);
        padded
    }

    fn run_forward(&self, signal: &mut [f64]) {
        // A section waits on its own last output, so several at once cost little more than one.
        for group in self.sections.chunks(3) {
            match *group {
                [a, b, c] => run([a, b, c], signal),
                [a, b] => run([a, b], signal),
                _ => run([group[0]], signal),
            }
        }
    }

    fn settling_samples(&self) -> usize {
        let slowest = self.sections.iter().map(Section::pole_radius).fold(0.0, f64::max);
        (SETTLED.ln() / slowest.ln()).abs().ceil() as usize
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
fn run<const N: usize>(sections: [Section; N], signal: &mut [f64]) {
    let mut level = signal[0];
    let mut states = sections.map(|Section { b, a }| {
        let input = level;
        level *= (b[0] + b[1] + b[2]) / (1.0 + a[0] + a[1]);
        [level - b[0] * input, b[2] * input - a[1] * level]
    });
    for sample in signal {
        for (Section { b, a }, state) in sections.iter().zip(&mut states) {
            let input = *sample;
            *sample = b[0] * input + state[0];
            *state = [b[1] * input + state[1] - a[0] * *sample, b[2] * input - a[1] * *sample];
        }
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
