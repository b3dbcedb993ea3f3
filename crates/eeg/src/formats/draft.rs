//! What a reader found, and the steps from there to a recording that all formats share.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::{Problem, ReadOptions, refuse, text::listed, unit};
use crate::{Channel, Event, Layout, Recording, SampleRate};

pub(super) struct Draft {
    pub rate: SampleRate,
    pub signals: Vec<Signal>,
    pub layout: Layout,
    pub events: Vec<Event>,
    pub warnings: Vec<String>,
}

/// A channel as its file has it. What the file leaves unsaid is empty.
#[derive(Default)]
pub(super) struct Signal {
    pub name: String,
    pub unit: String,
    /// In `unit`.
    pub samples: Vec<f32>,
    pub own_rate_hz: Option<f64>,
    pub bad: bool,
}

impl Draft {
    pub fn finish(mut self, format: &str, options: &ReadOptions) -> Result<Recording, Problem> {
        let channels = self.channels(options.channels.as_deref())?;
        let scales = self.scales(&channels, options.unit.as_deref())?;
        let signals = (self.signals.into_par_iter().zip(scales))
            .map(|(signal, scale)| to_microvolts(signal.samples, scale))
            .collect();
        let mut recording =
            Recording::new(format, self.rate, channels, signals, self.layout, self.events)?;
        recording.warnings = self.warnings;
        Ok(recording)
    }

    fn channels(&mut self, given: Option<&[String]>) -> Result<Vec<Channel>, Problem> {
        if let Some(names) = given {
            if names.len() != self.signals.len() {
                refuse!(
                    "it has {} channels, but the option `channels` names {}: name each, in order",
                    self.signals.len(),
                    names.len()
                );
            }
            for (signal, name) in self.signals.iter_mut().zip(names) {
                signal.name = name.trim().to_owned();
            }
        }
        if self.signals.iter().all(|signal| signal.name.is_empty()) {
            self.warn("the file names no channels: give their names in the option `channels`");
        }
        let channel = |(index, signal): (usize, &Signal)| Channel {
            bad: signal.bad,
            own_rate_hz: signal.own_rate_hz,
            ..match signal.name.as_str() {
                "" => Channel::new(format!("Ch{}", index + 1)),
                name => Channel::new(name),
            }
        };
        let mut channels: Vec<_> = self.signals.iter().enumerate().map(channel).collect();

        if forget_socket_numbers(&mut channels) {
            self.warn(
                "channels are named after the amplifier's sockets (A1, A2, A3, …), so C3 is no \
                 electrode here: give 10-10 names in the option `channels`",
            );
        }
        let repeated = number_repeats(&mut channels);
        if !repeated.is_empty() {
            self.warn(format!("duplicate channel names were made unique: {}", listed(&repeated)));
        }
        Ok(channels)
    }

    /// The factor that brings each channel to microvolts.
    fn scales(&mut self, channels: &[Channel], given: Option<&str>) -> Result<Vec<f64>, Problem> {
        let given_scale = given.map(unit::microvolts);
        if given_scale == Some(None) {
            refuse!("the option `unit` must be V, mV, uV or nV");
        }
        let (mut scales, mut unstated, mut foreign) = (Vec::new(), Vec::new(), Vec::new());
        for (signal, channel) in self.signals.iter().zip(channels) {
            let stated = unit::microvolts(&signal.unit);
            let is_voltage =
                stated.is_some() || signal.unit.is_empty() || channel.electrode.is_some();
            let scale = given_scale.flatten().filter(|_| is_voltage).or(stated);
            scales.push(scale.unwrap_or(1.0));
            match (scale, channel.electrode, signal.unit.as_str()) {
                (None, Some(_), "") => unstated.push(channel.name.clone()),
                (None, Some(_), unit) => foreign.push(format!("{} ({unit})", channel.name)),
                _ => {}
            }
        }
        let cure = "taken as microvolts; if that is wrong, give the option `unit`";
        if given.is_none() && self.signals.iter().all(|signal| signal.unit.is_empty()) {
            self.warn(format!("the file states no unit: its numbers are {cure}"));
        } else if !unstated.is_empty() {
            self.warn(format!("no unit is stated for {}: {cure}", listed(&unstated)));
        }
        if !foreign.is_empty() {
            self.warn(format!("the unit of {} is not a voltage: {cure}", listed(&foreign)));
        }
        Ok(scales)
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }
}

/// Infinities become NaN, the one mark of a lost sample.
fn to_microvolts(mut samples: Vec<f32>, scale: f64) -> Vec<f32> {
    for sample in &mut samples {
        let scaled = (f64::from(*sample) * scale) as f32;
        *sample = if scaled.is_finite() { scaled } else { f32::NAN };
    }
    samples
}

/// BioSemi numbers its sockets A1 to H32, and some of those look like electrodes far away.
fn forget_socket_numbers(channels: &mut [Channel]) -> bool {
    let has = |name| channels.iter().any(|channel| channel.name == name);
    let by_socket = has("A3") && has("A4");
    let is_socket = |name: &str| {
        name.strip_prefix(|bank| ('A'..='H').contains(&bank))
            .is_some_and(|number| number.parse::<u8>().is_ok())
    };
    for channel in channels.iter_mut().filter(|channel| by_socket && is_socket(&channel.name)) {
        channel.electrode = None;
    }
    by_socket
}

/// Turns a second `Cz` into `Cz (2)`, and returns the new names.
fn number_repeats(channels: &mut [Channel]) -> Vec<String> {
    let mut taken: HashSet<_> = channels.iter().map(|channel| channel.name.clone()).collect();
    let mut counts = HashMap::<String, usize>::new();
    let mut renamed = Vec::new();
    for channel in channels {
        let count = counts.entry(channel.name.clone()).or_default();
        *count += 1;
        if *count > 1 {
            while !taken.insert(format!("{} ({count})", channel.name)) {
                *count += 1;
            }
            channel.name = format!("{} ({count})", channel.name);
            renamed.push(channel.name.clone());
        }
    }
    renamed
}
