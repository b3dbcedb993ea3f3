use std::{collections::BTreeMap, ops::Range};

use crate::{Error, Monitor, Progress, Result};

/// Tells a monitor how far a fit of several phases has come.
///
/// Each report fails with [`Error::Stopped`] if the monitor asks for that.
pub struct Reporter<'m> {
    monitor: Monitor<'m>,
    /// The part of the whole fit that the current phase takes.
    phase: Range<f64>,
    latest: Progress,
}

impl<'m> Reporter<'m> {
    pub fn new(monitor: Monitor<'m>) -> Self {
        let latest = Progress { fraction: 0.0, activity: String::new(), losses: BTreeMap::new() };
        Self { monitor, phase: 0.0..0.0, latest }
    }

    /// Starts a phase, at whose end the fraction `until` of the whole is done.
    pub fn begin(&mut self, activity: impl ToString, until: f64) -> Result<()> {
        self.phase = self.phase.end..until;
        self.latest.activity = activity.to_string();
        self.advance(0.0, BTreeMap::new())
    }

    /// Reports that `share` of the phase is done.
    pub fn advance(&mut self, share: f64, losses: BTreeMap<String, f64>) -> Result<()> {
        let Range { start, end } = self.phase;
        self.latest.fraction = (start + share * (end - start)).min(end);
        self.latest.losses = losses;
        self.poll()
    }

    /// Repeats the latest report, to give the monitor a chance to stop.
    pub fn poll(&mut self) -> Result<()> {
        (self.monitor)(self.latest.clone()).continue_value().ok_or(Error::Stopped)
    }
}
