//! The European Data Format: EDF (Kemp et al. 1992) and EDF+ (Kemp and Olivan 2003).

mod annotations;
mod header;
mod write;

use std::io::{BufReader, Read};

pub use self::write::write;
use self::{
    annotations::Annotations,
    header::{Continuity, Header, SignalHeader},
};
use super::{Draft, Files, Input, Problem, ReadOptions, Reader, draft::Signal, refuse, text};
use crate::{Electrode, InvalidRecording, Layout, SampleRate, Segment, limits};

const VERSION: &str = "0";
const ANNOTATIONS_LABEL: &str = "EDF Annotations";
const SAMPLE_BYTES: usize = 2;

pub(super) struct Edf;

impl Reader for Edf {
    fn name(&self) -> &'static str {
        "edf"
    }

    fn description(&self) -> &'static str {
        "EDF or EDF+"
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(format!("{VERSION:8}").as_bytes())
    }

    fn read(&self, main: &Input, _: &Files, options: &ReadOptions) -> Result<Draft, Problem> {
        let mut input = BufReader::new(main.open()?);
        let header = Header::read(&mut input)?;
        let per_record = main_samples_per_record(&header)?;
        let rate = options.rate(Some(header.rate_hz(per_record)))?;
        let mut warnings = Vec::new();
        let records = count_records(&header, main.size()?, &mut warnings)?;

        let (samples, annotations) = read_records(&mut input, &header, records)?;
        let signal = |(signal, samples): (&SignalHeader, _)| Signal {
            name: signal.label.clone(),
            unit: signal.unit.clone(),
            samples,
            own_rate_hz: (signal.per_record != per_record)
                .then(|| header.rate_hz(signal.per_record)),
            bad: false,
        };
        let signals = header.waveforms().zip(samples).map(signal).collect();

        let unscaled: Vec<_> =
            header.waveforms().filter(|s| s.scale.is_none()).map(|s| &s.label).collect();
        if !unscaled.is_empty() {
            let names = text::listed(&unscaled);
            warnings.push(format!("channels without a usable range are read as flat: {names}"));
        }
        let layout = layout(&header, &annotations, per_record, rate, &mut warnings)?;
        let events = annotations.into_events(&mut warnings);
        Ok(Draft { rate, signals, layout, events, warnings })
    }
}

/// Signals may differ in rate. The recording's is that of most electrodes, or else the highest.
fn main_samples_per_record(header: &Header) -> Result<usize, Problem> {
    let electrodes: Vec<_> =
        header.waveforms().filter(|signal| Electrode::parse(&signal.label).is_some()).collect();
    let votes = |count| electrodes.iter().filter(|signal| signal.per_record == count).count();
    let counts = header.waveforms().map(|signal| signal.per_record);
    match counts.max_by_key(|&count| (votes(count), count)) {
        None => refuse!("it holds annotations but no signals: send the recording they belong to"),
        Some(0) => refuse!("its signals hold no samples"),
        Some(count) => Ok(count),
    }
}

fn count_records(header: &Header, size: u64, warnings: &mut Vec<String>) -> Result<usize, Problem> {
    let (data_bytes, record_bytes) = (size.saturating_sub(header.bytes()), header.record_bytes());
    let whole = data_bytes / record_bytes;
    if whole == 0 {
        refuse!("it ends before its first data record does: copy it again from its source");
    }
    let records = header.records.map_or(whole, |promised| promised.min(whole));
    let unread = data_bytes - records * record_bytes;
    match header.records {
        Some(promised) if promised > whole => warnings.push(format!(
            "the file is shorter than its header says: {whole} of {promised} records were read"
        )),
        _ if unread > 0 => warnings.push(format!(
            "the file is longer than its {records} records: the last {unread} bytes were not read"
        )),
        _ => {}
    }
    let samples = records * record_bytes / SAMPLE_BYTES as u64;
    InvalidRecording::check_size("samples", samples, limits::SAMPLES)?;
    Ok(records as usize)
}

/// The samples of each waveform in its physical unit, and the annotations between them.
fn read_records(
    input: &mut impl Read,
    header: &Header,
    records: usize,
) -> Result<(Vec<Vec<f32>>, Annotations), Problem> {
    let mut waveforms: Vec<_> =
        header.waveforms().map(|signal| Vec::with_capacity(records * signal.per_record)).collect();
    let mut annotations = Annotations::default();
    let mut record = vec![0; header.record_bytes() as usize];
    for index in 0..records {
        input.read_exact(&mut record)?;
        let (mut rest, mut waveforms) = (record.as_slice(), waveforms.iter_mut());
        for signal in &header.signals {
            let bytes;
            (bytes, rest) = rest.split_at(signal.per_record * SAMPLE_BYTES);
            if signal.is_annotations() {
                annotations.read(index, bytes)?;
            } else if let Some(samples) = waveforms.next() {
                let scale = signal.scale.unwrap_or_default();
                let digital = bytes.as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes));
                samples.extend(digital.map(|value| scale.physical(value)));
            }
        }
    }
    annotations.records = records;
    Ok((waveforms, annotations))
}

fn layout(
    header: &Header,
    annotations: &Annotations,
    per_record: usize,
    rate: SampleRate,
    warnings: &mut Vec<String>,
) -> Result<Layout, Problem> {
    let segments = annotations.record_onsets().map(|onsets| join_records(onsets, per_record, rate));
    match (header.continuity, segments) {
        (Continuity::Interrupted, Some(segments)) => return Ok(Layout::Continuous(segments)),
        (Continuity::Interrupted, None) => {
            refuse!("it is discontinuous (EDF+D), but a record lacks its time: export it again")
        }
        (Continuity::Unbroken, Some(segments)) if segments.len() > 1 => warnings.push(
            "the header says that the recording is continuous, but the times of its records jump: \
             it was read as continuous, so check that its events fit"
                .to_owned(),
        ),
        (Continuity::Unbroken, _) => {}
    }
    Ok(Layout::unbroken(annotations.records * per_record))
}

/// Joins records that follow each other without a pause.
fn join_records(
    onsets_s: impl Iterator<Item = f64>,
    per_record: usize,
    rate: SampleRate,
) -> Vec<Segment> {
    // Writers round the times, often to milliseconds.
    let slack_s = (0.5 / rate.hz()).max(1e-3);
    let mut segments: Vec<Segment> = Vec::new();
    for onset_s in onsets_s {
        let end_s = |segment: &Segment| segment.onset_s + segment.n_samples as f64 / rate.hz();
        match segments.last_mut() {
            Some(last) if (onset_s - end_s(last)).abs() <= slack_s => last.n_samples += per_record,
            _ => segments.push(Segment { onset_s, n_samples: per_record }),
        }
    }
    segments
}
