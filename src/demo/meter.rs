use std::{
    io::Write,
    time::{Duration, Instant},
};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use crate::cli::print;

const LINE_INTERVAL: Duration = Duration::from_secs(5);

/// Shows the progress of one step: as a bar on a terminal, and as a line now and then in a log.
pub struct Meter {
    title: String,
    bar: ProgressBar,
    last_line: Instant,
}

impl Meter {
    pub fn start(title: &str) -> Self {
        let style = ProgressStyle::with_template("{prefix:<40} {bar:24} {percent:>3}% {msg}");
        let bar = ProgressBar::new(1000)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_prefix(title.to_owned());
        Self { title: title.to_owned(), bar, last_line: Instant::now() }
    }

    pub fn set(&mut self, fraction: f64, activity: &str) {
        self.bar.set_position((fraction * 1000.0) as u64);
        self.bar.set_message(activity.to_owned());
        if self.bar.is_hidden() && self.last_line.elapsed() > LINE_INTERVAL {
            self.last_line = Instant::now();
            let percent = fraction * 100.0;
            writeln!(std::io::stderr(), "{:<40} {percent:.0}% {activity}", self.title).ok();
        }
    }

    pub fn finish(self, outcome: &str) -> Result<()> {
        self.bar.finish_and_clear();
        let seconds = self.bar.elapsed().as_secs_f64();
        print(&format!("{:<40} {outcome} ({seconds:.1} s)", self.title))
    }
}
