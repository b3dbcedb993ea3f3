//! From the names of events to classes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Error, Result, catalog::natural};

/// The positive class comes last.
const P300_CLASSES: [&str; 2] = ["nontarget", "target"];
/// The SSVEP class that has no flicker. It comes last.
pub const REST: &str = "rest";
const MOST_FLICKERS: usize = 256;
const LOWEST_HZ: f64 = 0.1;

/// The rate of each SSVEP class's flicker, in Hz. Empty for P300.
pub type Frequencies = BTreeMap<String, f64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Paradigm {
    P300,
    Ssvep,
}

impl Paradigm {
    pub fn name(self) -> &'static str {
        match self {
            Self::P300 => "p300",
            Self::Ssvep => "ssvep",
        }
    }

    pub fn named(name: &str) -> Result<Self> {
        Ok(serde_json::from_value(name.into())?)
    }

    /// Refuses flicker frequencies that a dataset of this paradigm cannot have.
    pub fn check(self, frequencies: &Frequencies) -> Result<()> {
        let problem = match self {
            Self::P300 if !frequencies.is_empty() => "only SSVEP has them: leave them out",
            Self::Ssvep if frequencies.is_empty() => "give each SSVEP class its rate in Hz",
            _ if frequencies.contains_key(REST) => "`rest` has no flicker: leave it out",
            _ if frequencies.values().any(|hz| *hz < LOWEST_HZ) => {
                &format!("give rates of at least {LOWEST_HZ} Hz")
            }
            _ if frequencies.len() > MOST_FLICKERS => &format!("give at most {MOST_FLICKERS}"),
            _ => return Ok(()),
        };
        Err(Error::field("frequencies", problem))
    }

    /// The classes of a dataset with these flicker frequencies, the slowest first.
    pub fn classes(self, frequencies: &Frequencies) -> Vec<String> {
        match self {
            Self::P300 => P300_CLASSES.map(String::from).into(),
            Self::Ssvep => {
                let mut flickers: Vec<_> = frequencies.iter().collect();
                flickers.sort_by(|a, b| a.1.total_cmp(b.1).then(natural(a.0).cmp(&natural(b.0))));
                flickers.into_iter().map(|(class, _)| class.clone()).chain([REST.into()]).collect()
            }
        }
    }
}

/// The warning for a method that knows each class by its frequency alone.
pub fn rest_is_left_out(method: &str) -> String {
    format!("{method} cannot call `{REST}`, so those trials are left out of its runs")
}

/// Refuses a flicker that a signal at `rate_hz` cannot hold.
pub fn require_below_nyquist(frequencies: &Frequencies, rate_hz: f64, cure: &str) -> Result<()> {
    let Some((class, hz)) = frequencies.iter().find(|(_, hz)| 2.0 * **hz >= rate_hz) else {
        return Ok(());
    };
    let problem = format!(
        "{class:?} flickers at {hz} Hz, which is not below half the sampling rate of {rate_hz} \
         Hz: {cure}"
    );
    Err(Error::field("frequencies", problem))
}

/// Refuses a mapping that names a class which the dataset does not have.
pub fn check<'a>(
    mapping: impl IntoIterator<Item = (&'a String, &'a String)>,
    classes: &[String],
) -> Result<()> {
    match mapping.into_iter().find(|(_, class)| !classes.contains(class)) {
        None => Ok(()),
        Some((event, class)) => Err(Error::field(
            "labels",
            format!("{event:?} is mapped to {class:?}, which is no class: use one of {classes:?}"),
        )),
    }
}

/// The class of each of a recording's event names, given sorted. Names that have none are left out.
///
/// The recording's entries come before the dataset's. An entry matches the whole name or what
/// follows its type, so `S  1` matches `Stimulus/S  1`. Events that are named after a class need
/// no entry, unless the dataset's mapping applies to this recording and leaves them out. Nor do
/// P300 trials labelled just `0` and `1`, as the `y` of machine learning is: 1 is the target.
pub fn resolve<'a>(
    events: impl IntoIterator<Item = &'a String> + Clone,
    classes: &[String],
    of_dataset: &BTreeMap<String, String>,
    of_recording: &BTreeMap<String, Option<String>>,
) -> BTreeMap<String, String> {
    let is_mapped = applies(of_dataset, events.clone());
    let is_binary = classes == P300_CLASSES && events.clone().into_iter().eq(["0", "1"]);
    let class_of = |event: &str| match entry(of_recording, event) {
        Some(own) => own.as_ref(),
        None if is_mapped => entry(of_dataset, event),
        None if is_binary => classes.get(usize::from(event == "1")),
        None => (classes.iter().find(|class| *class == event))
            .or_else(|| classes.iter().find(|c| spelling(c) == spelling(description(event)))),
    };
    let pair = |event: &String| Some((event.clone(), class_of(event)?.clone()));
    events.into_iter().filter_map(pair).collect()
}

/// Whether the mapping has an entry for any of the events.
pub fn applies<'a>(
    mapping: &BTreeMap<String, String>,
    events: impl IntoIterator<Item = &'a String>,
) -> bool {
    events.into_iter().any(|event| entry(mapping, event).is_some())
}

fn entry<'m, T>(mapping: &'m BTreeMap<String, T>, event: &str) -> Option<&'m T> {
    mapping.get(event).or_else(|| mapping.get(description(event)))
}

/// BrainVision names its markers `Type/Description`.
fn description(event: &str) -> &str {
    event.split_once('/').map_or(event, |(_, description)| description)
}

/// Makes `Non-Target` and `nontarget` alike.
fn spelling(name: &str) -> String {
    name.to_lowercase().replace(['-', '_', ' '], "")
}
