//! The time-stamped annotation lists of EDF+: `+onset[␕duration]␔text␔text␔␀`.

use crate::{
    Event, InvalidRecording, Moment,
    formats::{Problem, text},
    limits,
};

pub(super) const END_OF_FIELD: u8 = 0x14;
pub(super) const BEFORE_DURATION: u8 = 0x15;

/// Times are seconds from the start time in the header.
#[derive(Default)]
pub(super) struct Annotations {
    /// How many records the file has.
    pub records: usize,
    /// Of the leading records that state theirs.
    record_onsets_s: Vec<f64>,
    notes: Vec<(Stamp, String)>,
    unreadable: usize,
}

#[derive(Clone, Copy)]
struct Stamp {
    onset_s: f64,
    duration_s: Option<f64>,
}

impl Annotations {
    /// Reads the part of a record that belongs to one annotation signal.
    pub fn read(&mut self, record: usize, bytes: &[u8]) -> Result<(), Problem> {
        let lists = bytes.split(|&byte| byte == 0).filter(|list| !list.trim_ascii().is_empty());
        for (index, list) in lists.enumerate() {
            let mut fields = list.split(|&byte| byte == END_OF_FIELD).peekable();
            let Some(mut stamp) = fields.next().and_then(Stamp::parse) else {
                self.unreadable += 1;
                continue;
            };
            // An empty first text makes the first list the time of its record.
            if index == 0 && fields.next_if(|text| text.is_empty()).is_some() {
                if self.record_onsets_s.len() == record {
                    self.record_onsets_s.push(stamp.onset_s);
                }
                // Some writers leave out the zero byte before the next list.
                let mut ahead = fields.clone();
                if let Some(next) = ahead.next().and_then(Stamp::parse)
                    && ahead.next().is_some_and(|text| !text.is_empty())
                {
                    stamp = next;
                    fields.next();
                }
            }
            for label in fields.map(text::field).filter(|label| !label.is_empty()) {
                self.notes.push((stamp, label));
                InvalidRecording::check_count("events", self.notes.len(), limits::EVENTS)?;
            }
        }
        Ok(())
    }

    /// When each record starts, from the first sample. `None` unless all of them say.
    pub fn record_onsets(&self) -> Option<impl Iterator<Item = f64>> {
        let onsets = self.record_onsets_s.iter().map(|onset| onset - self.first_sample_s());
        (self.record_onsets_s.len() == self.records).then_some(onsets)
    }

    pub fn into_events(self, warnings: &mut Vec<String>) -> Vec<Event> {
        if self.unreadable > 0 {
            let count = self.unreadable;
            warnings.push(format!("{count} annotation(s) have no valid time and were left out"));
        }
        let first_sample_s = self.first_sample_s();
        let event = |(Stamp { onset_s, duration_s }, label): (Stamp, String)| Event {
            duration_s,
            ..Event::new(label, Moment::Onset(onset_s - first_sample_s))
        };
        self.notes.into_iter().map(event).collect()
    }

    fn first_sample_s(&self) -> f64 {
        self.record_onsets_s.first().copied().unwrap_or(0.0)
    }
}

impl Stamp {
    fn parse(field: &[u8]) -> Option<Self> {
        let mut parts = field.split(|&byte| byte == BEFORE_DURATION).map(text::field);
        let onset = parts.next().filter(|onset| onset.starts_with(['+', '-']))?;
        let duration_s = parts.next().and_then(|duration| text::decimal(&duration));
        Some(Self { onset_s: text::decimal(&onset)?, duration_s })
    }
}
