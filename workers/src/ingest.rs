//! Decodes an upload.

use std::{
    collections::BTreeMap,
    io::{BufWriter, Write},
    path::{Path, PathBuf},
};

use anyhow::Context;
use eeg::formats::ReadOptions;
use sha2::{Digest, Sha256};
use store::{
    RecordingId,
    objects::{self, Object},
    recordings::{self, ChannelName, Description, Event, UploadOptions},
    tasks::Lease,
};

use crate::{Error, Result, error::patiently};

pub(crate) async fn carry_out(lease: &Lease) -> Result<()> {
    let (tenant, id) = (&lease.tenant, RecordingId(lease.task));
    let upload = patiently(async || recordings::get(tenant, id).await).await?;
    let upload = upload.context("the recording is gone")?;

    // Headers refer to their side files by name, so the copies keep the names that they came with.
    let folder = tempfile::tempdir()?;
    let files: Vec<_> = upload.files.iter().map(|file| folder.path().join(&file.name)).collect();
    for (index, file) in files.iter().enumerate() {
        patiently(async || objects::fetch(tenant, Object::Upload(id, index), file).await).await?;
    }

    let signal = tempfile::NamedTempFile::new()?;
    let (options, path) = (read_options(&upload.options), signal.path().to_owned());
    let (description, events) =
        tokio::task::spawn_blocking(move || decode(&files, &options, &path)).await??;

    patiently(async || objects::put(tenant, Object::Signal(id), signal.path()).await).await?;
    patiently(async || recordings::mark_ready(lease, &description, &events).await).await
}

pub fn read_options(options: &UploadOptions) -> ReadOptions {
    let UploadOptions { sampling_rate, channels, unit, labels: _ } = options.clone();
    ReadOptions { sampling_rate, channels, unit }
}

fn decode(
    files: &[PathBuf],
    options: &ReadOptions,
    to: &Path,
) -> Result<(Description, Vec<Event>)> {
    let recording = eeg::formats::read(files, options);
    let recording = recording.map_err(|error| Error::Refused(error.to_string()))?;
    let mut stored = BufWriter::new(std::fs::File::create(to)?);
    recording.write_to(&mut stored).context("cannot write the decoded signal")?;
    stored.flush()?;

    let event = |(event, sample): (&eeg::Event, _)| Event {
        name: storable(&event.label),
        at: event.epoch().or(sample),
        code: event.stimulus_code,
        character: event.character_index,
    };
    let events: Vec<_> =
        recording.events.iter().zip(recording.event_samples()).map(event).collect();
    Ok((describe(&recording, &events), events))
}

fn describe(recording: &eeg::Recording, events: &[Event]) -> Description {
    let mut counts = BTreeMap::new();
    for Event { name, .. } in events {
        *counts.entry(name.clone()).or_default() += 1;
    }
    let channel = |channel: &eeg::Channel| ChannelName {
        name: storable(&channel.name),
        electrode: channel.electrode.map(|electrode| electrode.name().to_owned()),
    };
    Description {
        format: Some(recording.format.clone()),
        sampling_rate: Some(recording.sampling_rate.hz()),
        n_samples: Some(recording.n_samples()),
        n_epochs: recording.n_epochs(),
        channels: recording.channels.iter().map(channel).collect(),
        events: counts,
        warnings: recording.warnings.iter().map(|warning| storable(warning)).collect(),
        signal_sha256: Some(signal_sha256(recording)),
    }
}

fn signal_sha256(recording: &eeg::Recording) -> String {
    let mut hasher = Sha256::new();
    for samples in (0..recording.channels.len()).flat_map(|c| recording.signal(c).chunks(1 << 14)) {
        hasher.update(
            samples.iter().map(|sample| sample.to_le_bytes()).collect::<Vec<_>>().as_flattened(),
        );
    }
    hex::encode(hasher.finalize())
}

/// Files can hold a NUL in any text, and Postgres cannot.
pub(crate) fn storable(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}
