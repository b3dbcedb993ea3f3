//! NumPy archives of pre-cut trials or of a continuous signal, with arrays under customary names.

mod npy;

use std::{
    fs::File,
    io::{BufReader, Read},
};

use rayon::prelude::*;
use zip::ZipArchive;

use self::npy::Array;
use super::{Draft, Files, Input, Problem, ReadOptions, Reader, draft::Signal, refuse, text};
use crate::{Event, InvalidRecording, Layout, Moment, SampleRate, limits};

// The names of each array, in order of preference and in any letter case.
const SIGNAL: &[&str] = &["X", "data", "eeg", "epochs", "signal"];
const LABELS: &[&str] = &["y", "labels"];
const EVENTS: &[&str] = &["events"];
const NAMES: &[&str] = &["ch_names", "channel_names", "channels"];
const RATE: &[&str] = &["sfreq", "sampling_rate", "sampling_rate_hz", "sample_rate", "srate", "fs"];
const TMIN: &[&str] = &["tmin"];
const UNIT: &[&str] = &["unit", "units"];

pub(super) struct Npz;

impl Reader for Npz {
    fn name(&self) -> &'static str {
        "npz"
    }

    fn description(&self) -> &'static str {
        "NumPy .npz"
    }

    /// A zip archive whose first member is an array.
    fn recognises(&self, start: &[u8]) -> bool {
        let first_name = || {
            let length = u16::from_le_bytes(*start.get(26..)?.first_chunk()?);
            start.get(30..30 + usize::from(length))
        };
        start.starts_with(b"PK\x03\x04") && first_name().is_some_and(|name| name.ends_with(b".npy"))
    }

    fn read(&self, main: &Input, _: &Files, options: &ReadOptions) -> Result<Draft, Problem> {
        let mut archive = Archive::open(main)?;
        let mut warnings = Vec::new();
        let rate = options.rate(archive.scalar(RATE)?)?;
        let names = match &options.channels {
            Some(names) => names.clone(),
            None => archive.strings(NAMES)?.unwrap_or_default(),
        };
        let units = archive.strings(UNIT)?.unwrap_or_default();

        let held = text::listed(&archive.names);
        let Some(array) = archive.array(SIGNAL)? else {
            refuse!("none of its arrays ({held}) is the signal: save that as X");
        };
        let axes = Axes::new(&array, names.len(), &mut warnings)?;
        if units.len() > 1 && units.len() != axes.channel.length {
            refuse!("it has {} units: give one, or one for each channel", units.len());
        }
        let values = array.samples()?;
        let signal = |channel: usize| Signal {
            name: names.get(channel).cloned().unwrap_or_default(),
            unit: units.get(channel).or(units.first()).cloned().unwrap_or_default(),
            samples: axes.gather(&values, channel),
            ..Signal::default()
        };
        let signals = (0..axes.channel.length).into_par_iter().map(signal).collect();

        let n_samples = axes.time.length;
        let (layout, events) = match axes.trial {
            Some(Axis { length: count, .. }) => {
                let tmin_s = archive.scalar(TMIN)?.unwrap_or_else(|| {
                    warnings
                        .push("it has no tmin: trials are taken to start at their event".into());
                    0.0
                });
                (Layout::Epochs { count, n_samples, tmin_s }, archive.trial_events(count)?)
            }
            None => (Layout::unbroken(n_samples), archive.timed_events(rate, &mut warnings)?),
        };
        Ok(Draft { rate, signals, layout, events, warnings })
    }
}

#[derive(Clone, Copy)]
struct Axis {
    length: usize,
    stride: usize,
}

struct Axes {
    trial: Option<Axis>,
    channel: Axis,
    time: Axis,
}

impl Axes {
    /// The number of names, if there are any, tells channels from time.
    fn new(
        array: &Array<impl Read>,
        named: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Problem> {
        let (name, shape) = (&array.name, &array.shape);
        let axis = |(&length, stride)| Axis { length, stride };
        let axes: Vec<_> = shape.iter().zip(array.strides()).map(axis).collect();
        let (trial, a, b) = match axes[..] {
            _ if shape.contains(&0) => refuse!("the array {name} is empty"),
            [a, b] => (None, a, b),
            [trial, a, b] => (Some(trial), a, b),
            _ => refuse!(
                "the array {name} has {} axes: save it as (trials, channels, samples)",
                shape.len()
            ),
        };
        let channels_first = match named {
            0 => trial.is_some() || a.length <= b.length,
            _ if named == a.length => true,
            _ if named == b.length => false,
            _ => {
                refuse!("{named} channels are named, but {name} is {shape:?}: name each")
            }
        };
        let (channel, time) = if channels_first { (a, b) } else { (b, a) };
        if named == 0 && channel.length >= time.length {
            warnings.push(format!(
                "{name} was read as {} channels of {} samples: if it is the other way round, \
                 name the channels",
                channel.length, time.length
            ));
        }
        InvalidRecording::check_count("channels", channel.length, limits::CHANNELS)?;
        InvalidRecording::check_count("trials", trial.map_or(0, |t| t.length), limits::EVENTS)?;
        Ok(Self { trial, channel, time })
    }

    /// One channel, with its trials end to end.
    fn gather(&self, values: &[f32], channel: usize) -> Vec<f32> {
        let trials = self.trial.unwrap_or(Axis { length: 1, stride: 0 });
        let mut samples = Vec::with_capacity(trials.length * self.time.length);
        for trial in 0..trials.length {
            let first = trial * trials.stride + channel * self.channel.stride;
            samples.extend(values[first..].iter().step_by(self.time.stride).take(self.time.length));
        }
        samples
    }
}

struct Archive {
    zip: ZipArchive<BufReader<File>>,
    /// Of each member, without `.npy`.
    names: Vec<String>,
}

impl Archive {
    fn open(file: &Input) -> Result<Self, Problem> {
        let zip = ZipArchive::new(BufReader::new(file.open()?))?;
        let names = zip.file_names().map(|name| Ok(name?.trim_end_matches(".npy").to_owned()));
        Ok(Self { names: names.collect::<Result<_, Problem>>()?, zip })
    }

    fn array(&mut self, keys: &[&str]) -> Result<Option<Array<impl Read>>, Problem> {
        let find = |key: &&str| {
            let exact = self.names.iter().find(|name| name == key);
            exact.or_else(|| self.names.iter().find(|name| name.eq_ignore_ascii_case(key)))
        };
        let Some(name) = keys.iter().find_map(find) else { return Ok(None) };
        let member = self.zip.by_name(&format!("{name}.npy"))?;
        let size = member.size();
        Array::open(name, member, size).map(Some)
    }

    fn scalar(&mut self, keys: &[&str]) -> Result<Option<f64>, Problem> {
        let Some(array) = self.array(keys)? else { return Ok(None) };
        if array.len() != 1 {
            refuse!("the array {} must be a single number", array.name);
        }
        Ok(array.numbers()?.pop())
    }

    fn strings(&mut self, keys: &[&str]) -> Result<Option<Vec<String>>, Problem> {
        self.array(keys)?.map(Array::strings).transpose()
    }

    /// MNE's table of events, as each row's sample and code.
    fn event_table(&mut self) -> Result<Option<Vec<(f64, String)>>, Problem> {
        let Some(array) = self.array(EVENTS)? else { return Ok(None) };
        let (&[rows, columns @ (2 | 3)], &[down, across]) =
            (&array.shape[..], &array.strides()[..])
        else {
            refuse!("the array {} must have a row of (sample, 0, code) an event", array.name);
        };
        InvalidRecording::check_count("events", rows, limits::EVENTS)?;
        let cells = array.numbers()?;
        let row =
            |n: usize| (cells[n * down], cells[n * down + (columns - 1) * across].to_string());
        Ok(Some((0..rows).map(row).collect()))
    }

    fn trial_events(&mut self, trials: usize) -> Result<Vec<Event>, Problem> {
        let labels = match self.strings(LABELS)? {
            Some(labels) => labels,
            None => match self.event_table()? {
                Some(rows) => rows.into_iter().map(|(_, code)| code).collect(),
                None => vec![String::new(); trials],
            },
        };
        if labels.len() != trials {
            refuse!("it has {trials} trials but {} labels: save one a trial as y", labels.len());
        }
        let event = |(index, label): (usize, &String)| {
            let label = if ["", "NaN"].contains(&&**label) { Event::UNLABELLED } else { label };
            Event::new(label, Moment::Epoch(index))
        };
        Ok(labels.iter().enumerate().map(event).collect())
    }

    fn timed_events(
        &mut self,
        rate: SampleRate,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Event>, Problem> {
        if let Some(labels) = self.array(LABELS)? {
            warnings.push(format!(
                "the signal has two axes, so it was read as continuous and {} was not used: \
                 save trials as (trials, channels, samples)",
                labels.name
            ));
        }
        let rows = self.event_table()?.unwrap_or_default();
        if rows.iter().any(|(sample, _)| sample.fract() != 0.0) {
            refuse!("the first column of its events must count samples, not seconds");
        }
        let event = |(sample, code): (f64, _)| Event::new(code, Moment::Onset(sample / rate.hz()));
        Ok(rows.into_iter().map(event).collect())
    }
}
