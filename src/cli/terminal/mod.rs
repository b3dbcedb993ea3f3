//! Talking to people. Results go to standard output, and all else to standard error.

mod meter;
mod table;

use std::io::{IsTerminal, Write};

use anyhow::Result;
use chrono::DateTime;
use serde_json::Value;

pub use self::{meter::Meter, table::Table};
use super::{exit::Exit, print};

/// Whether a terminal would act on the character, or reorder the line for it.
fn is_active(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text from a file or from another user, as one line that a terminal can only show.
pub fn harmless(text: &str) -> String {
    text.replace(is_active, "\u{fffd}")
}

/// Prints a line of the result.
pub fn say(line: impl AsRef<str>) -> Result<()> {
    print(&harmless(line.as_ref()))
}

/// Prints a line that is not part of the result.
pub fn note(line: impl AsRef<str>) {
    meter::BARS.suspend(|| writeln!(std::io::stderr(), "{}", harmless(line.as_ref())).ok());
}

pub fn warn<'a>(warnings: impl IntoIterator<Item = &'a Value>) {
    let mut said = std::collections::HashSet::new();
    let new = warnings.into_iter().map(plain).filter(|warning| said.insert(warning.clone()));
    new.for_each(|warning| note(format!("warning: {warning}")));
}

/// Prints one line of JSON. JSON itself escapes only some of what a terminal acts on.
pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    let mut line = String::new();
    for character in serde_json::to_string(value)?.chars() {
        if is_active(character) {
            line += &format!("\\u{:04x}", u32::from(character));
        } else {
            line.push(character);
        }
    }
    print(&line)
}

/// Prints CSV: as it is into a file or a pipe, and harmless on a terminal.
pub fn print_csv(csv: &[u8]) -> Result<()> {
    let csv = String::from_utf8_lossy(csv);
    if std::io::stdout().is_terminal() {
        csv.lines().try_for_each(say)
    } else {
        print(csv.strip_suffix('\n').unwrap_or(&csv))
    }
}

/// A value of an answer as people write it.
pub fn plain(value: &Value) -> String {
    let joined = |parts: Vec<String>| if parts.is_empty() { "-".into() } else { parts.join(", ") };
    match value {
        Value::Null => "-".into(),
        Value::Bool(is_so) => if *is_so { "yes" } else { "no" }.into(),
        Value::Number(number) => number.to_string().trim_end_matches(".0").into(),
        Value::String(text) => text.clone(),
        Value::Array(items) => joined(items.iter().map(plain).collect()),
        Value::Object(fields) => {
            let field = |(name, value): (_, &Value)| match value {
                Value::String(text) => format!("{name}={text}"),
                json => format!("{name}={json}"),
            };
            joined(fields.iter().map(field).collect())
        }
    }
}

pub fn decimal(value: &Value) -> String {
    value.as_f64().map_or("-".into(), |number| format!("{number:.3}"))
}

pub fn moment(value: &Value) -> String {
    let time = value.as_str().and_then(|time| DateTime::parse_from_rfc3339(time).ok());
    time.map_or("-".into(), |time| time.to_utc().format("%Y-%m-%d %H:%M UTC").to_string())
}

/// `1 run`, `2 runs`.
pub fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// Asks before something is lost, unless the command line has said yes.
#[derive(clap::Args)]
pub struct Consent {
    /// Do not ask first.
    #[arg(long, short)]
    yes: bool,
}

impl Consent {
    pub fn require(&self, deed: &str) -> Result<()> {
        let mut answer = String::new();
        if !self.yes && std::io::stdin().is_terminal() {
            write!(std::io::stderr(), "This will {}. Go on? [y/N] ", harmless(deed))?;
            std::io::stdin().read_line(&mut answer)?;
        }
        if self.yes || ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
            return Ok(());
        }
        Err(Exit::Usage.because(format!("nothing was done: give --yes to {deed}")))
    }
}
