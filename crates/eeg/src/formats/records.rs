//! What EDF, BDF and GDF share: signals at several rates, interleaved in records of equal size.

use super::{Problem, refuse, text};
use crate::Electrode;

/// From stored numbers to a signal's unit. The default makes a signal flat.
#[derive(Clone, Copy, Default)]
pub(super) struct Scale {
    gain: f64,
    offset: f64,
}

impl Scale {
    /// `None` if a minimum equals its maximum.
    pub fn between(digital: [f64; 2], physical: [f64; 2]) -> Option<Self> {
        let gain = (physical[1] - physical[0]) / (digital[1] - digital[0]);
        gain.is_normal().then_some(Self { gain, offset: physical[0] - gain * digital[0] })
    }

    pub fn physical(self, digital: impl Into<f64>) -> f32 {
        (digital.into() * self.gain + self.offset) as f32
    }
}

pub(super) fn warn_of_unscaled(labels: &[&String], warnings: &mut Vec<String>) {
    if !labels.is_empty() {
        let names = text::listed(labels);
        warnings.push(format!("channels without a usable range are read as flat: {names}"));
    }
}

pub(super) fn rate_hz(per_record: usize, record_s: f64) -> f64 {
    // 7 samples in 0.07 s are 100 Hz, but 7 / 0.07 is not 100.
    let hz = per_record as f64 / record_s;
    if (hz - hz.round()).abs() < 1e-9 { hz.round() } else { hz }
}

/// Of signals given by label and samples a record, the count of most electrodes, or the highest.
pub(super) fn main_samples_per_record(signals: &[(&str, usize)]) -> Result<usize, Problem> {
    let electrodes: Vec<_> =
        signals.iter().filter(|(label, _)| Electrode::parse(label).is_some()).collect();
    let votes = |count| electrodes.iter().filter(|(_, own)| *own == count).count();
    match signals.iter().map(|&(_, count)| count).max_by_key(|&count| (votes(count), count)) {
        None => refuse!("it holds events but no signals: send the recording they belong to"),
        Some(0) => refuse!("its signals hold no samples"),
        Some(count) => Ok(count),
    }
}

/// How many records of `record_bytes` to read from `data_bytes`, given what the header `promised`.
pub(super) fn count(
    promised: Option<u64>,
    record_bytes: u64,
    data_bytes: u64,
    warnings: &mut Vec<String>,
) -> Result<u64, Problem> {
    let whole = data_bytes / record_bytes;
    if whole == 0 {
        refuse!("it ends before its first data record does: copy it again from its source");
    }
    if let Some(promised) = promised.filter(|&promised| promised > whole) {
        warnings.push(format!(
            "the file is shorter than its header says: {whole} of {promised} records were read"
        ));
    }
    Ok(promised.map_or(whole, |promised| promised.min(whole)))
}
