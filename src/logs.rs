//! The log on standard error: text for a person at a terminal, and otherwise a JSON object a line.

use std::io::{IsTerminal, stderr};

use anyhow::{Result, bail};
use tracing_subscriber::EnvFilter;

/// Logs at `level` unless `RUST_LOG` says otherwise.
pub fn start(level: &str) -> Result<()> {
    let is_json = match std::env::var("EVOKED_LOG_FORMAT").as_deref() {
        Ok("json") => true,
        Ok("text") => false,
        Ok("") | Err(_) => !stderr().is_terminal(),
        Ok(other) => bail!("EVOKED_LOG_FORMAT is {other:?}: give `json` or `text`"),
    };
    let usual = |_| EnvFilter::new(format!("{level},sqlx=error"));
    // Below warnings, actix quotes what callers sent, and that may hold a key.
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(usual);
    let filter = filter.add_directive("actix=warn".parse()?);
    let log = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(stderr)
        .log_internal_errors(false);
    if is_json {
        log.json().flatten_event(true).with_span_list(false).init();
    } else {
        log.with_ansi(stderr().is_terminal()).init();
    }
    Ok(())
}
