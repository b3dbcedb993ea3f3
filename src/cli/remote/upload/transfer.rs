//! Sends the recordings that a dataset lacks, and waits until the server has read them.

use std::{collections::BTreeSet, fs::File, io::Read, path::Path, time::Instant};

use anyhow::{Context, Result};
use eeg::{bids::Entities, formats::Found};
use serde::Serialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::find::is_zip;
use crate::{
    cli::{
        exit::{Exit, describe},
        terminal::{Meter, note},
    },
    client::{Client, items, pause, text},
};

/// What became of one recording.
#[derive(Serialize)]
pub struct Outcome {
    pub path: String,
    /// The dataset had it already.
    pub skipped: bool,
    /// As the server has it. One that it refused has only a `status` and an `error`.
    #[serde(flatten)]
    pub recording: Value,
}

/// With `replace`, also those that it has, whose earlier copies are then deleted.
pub async fn transfer(
    lab: &Client,
    dataset: &str,
    recordings: &[Found],
    options: &Value,
    replace: bool,
) -> Result<Vec<Outcome>> {
    let list = format!("/v1/datasets/{dataset}/recordings");
    let stored = lab.list(&list).await?;
    let size = |found: &Found| found.files.iter().flat_map(|f| f.metadata()).map(|f| f.len()).sum();
    let sizes: Vec<u64> = recordings.iter().map(size).collect();
    let meter = Meter::of_bytes("Uploading", sizes.iter().sum());

    let (mut outcomes, mut done) = (Vec::new(), 0);
    for (found, size) in recordings.iter().zip(sizes) {
        meter.describe(&found.path);
        let copies = copies(found, &stored)?;
        let usable = copies.iter().rfind(|copy| !replace && copy["status"] != "failed");
        let recording = match usable {
            Some(&copy) => {
                warn_of_unused(options, found, copy);
                copy.clone()
            }
            None => send(lab, dataset, found, options, meter.counter(done)).await?,
        };
        if usable.is_none() && recording["id"].is_string() {
            // They hold the very files that were just sent, so nothing is lost.
            for copy in &copies {
                lab.delete(&format!("/v1/recordings/{}", text(copy, "id")?)).await?;
            }
        }
        meter.counter(done)(size);
        done += size;
        outcomes.push(Outcome { path: found.path.clone(), skipped: usable.is_some(), recording });
    }
    drop(meter);
    settle(lab, &list, &outcomes).await
}

/// Those of the stored recordings that have the same files under the same names.
fn copies<'a>(found: &Found, stored: &'a [Value]) -> Result<Vec<&'a Value>> {
    let Entities { subject, session, run } = &found.entities;
    let names = [("subject", subject), ("session", session), ("run", run)];
    let is_namesake = |stored: &&Value| match is_zip(found) {
        true => names.iter().all(|(field, name)| name.is_none() || stored[field] == json!(name)),
        false => names.iter().all(|(field, name)| stored[field] == json!(name)),
    };
    let mut copies: Vec<_> = stored.iter().filter(is_namesake).collect();
    if !copies.is_empty() {
        let own = found.files.iter().map(|file| sha256(file)).collect::<Result<BTreeSet<_>>>()?;
        let are_own = |files: &[Value]| {
            let hashes = files.iter().filter_map(|file| file["sha256"].as_str().map(String::from));
            own == hashes.collect()
        };
        copies.retain(|copy| {
            are_own(items(&copy["files"])) || are_own(std::slice::from_ref(&copy["archive"]))
        });
    }
    Ok(copies)
}

fn sha256(path: &Path) -> Result<String> {
    let hash = || -> std::io::Result<_> {
        let (mut file, mut hasher, mut chunk) =
            (File::open(path)?, Sha256::new(), vec![0; 1 << 18]);
        while let read @ 1.. = file.read(&mut chunk)? {
            hasher.update(&chunk[..read]);
        }
        Ok(hex::encode(hasher.finalize()))
    };
    hash().with_context(|| format!("cannot read {}", path.display()))
}

fn warn_of_unused(options: &Value, found: &Found, stored: &Value) {
    let mut given = options.as_object().into_iter().flatten();
    if given.any(|(name, value)| stored["options"][name] != *value) {
        note(format!("warning: {} is there with other options: give --replace", found.path));
    }
}

/// A recording that is refused does not keep the others from being sent.
async fn send(
    lab: &Client,
    dataset: &str,
    found: &Found,
    options: &Value,
    sent: impl Fn(u64) + Clone + Send + 'static,
) -> Result<Value> {
    let Entities { subject, session, run } = found.entities.clone();
    let options = Some(options.to_string());
    let fields = [("subject", subject), ("session", session), ("run", run), ("options", options)];
    let fields: Vec<_> =
        fields.into_iter().filter_map(|(name, text)| Some((name, text?))).collect();
    match lab.upload(dataset, &found.files, &fields, sent).await {
        Err(error) if matches!(Exit::of(&error), Exit::Refused) => {
            Ok(json!({"status": "failed", "error": describe(&error)}))
        }
        result => result.with_context(|| format!("cannot upload {}", found.path)),
    }
}

/// Waits until none is pending. By then a zip has become a recording for each that it held.
async fn settle(lab: &Client, list: &str, uploads: &[Outcome]) -> Result<Vec<Outcome>> {
    let (mut meter, start) = (Meter::start("Reading"), Instant::now());
    loop {
        let stored = lab.list(list).await?;
        let now: Vec<_> = uploads.iter().flat_map(|upload| upload.among(&stored)).collect();
        let read = now.iter().filter(|outcome| outcome.recording["status"] != "pending").count();
        if read == now.len() {
            return Ok(now);
        }
        meter.set(read as f64 / now.len() as f64, &format!("{read} of {}", now.len()));
        pause(start).await;
    }
}

impl Outcome {
    /// The present state of what this upload made.
    fn among(&self, stored: &[Value]) -> Vec<Self> {
        let upload = |recording: &Value| match &recording["archive"]["upload"] {
            Value::Null => recording["id"].clone(),
            zip => zip.clone(),
        };
        let outcome = |recording: &Value| Self {
            path: match recording["archive"]["path"].as_str() {
                Some(inside) => format!("{}/{inside}", self.path),
                None => self.path.clone(),
            },
            skipped: self.skipped,
            recording: recording.clone(),
        };
        let own = &self.recording;
        match own["id"] {
            Value::Null => vec![outcome(own)],
            _ if self.path.to_lowercase().ends_with(".zip") => {
                stored.iter().filter(|now| upload(now) == upload(own)).map(outcome).collect()
            }
            _ => stored.iter().filter(|now| now["id"] == own["id"]).map(outcome).collect(),
        }
    }
}
