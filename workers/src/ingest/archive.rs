//! Unpacks an uploaded zip into one recording for each that it holds.

use std::path::{Path, PathBuf};

use eeg::archive::{self, Found};
use store::{
    RecordingId,
    objects::{self, Object},
    recordings::{self, Archive, NewRecording, Recording},
    tasks::Lease,
};

use super::{storable, unreadable};
use crate::{Error, Name, Result, error::patiently};

pub(super) async fn unpack(lease: &Lease, upload: &Recording, zip: PathBuf) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let into = folder.path().to_owned();
    let found = tokio::task::spawn_blocking(move || archive::unpack(&zip, &into)).await?;
    let found = found.map_err(unreadable)?;
    require_consistent_subjects(upload, &found)?;

    let mut recordings = Vec::new();
    for (index, one) in found.iter().enumerate() {
        let id = if index == 0 { upload.id } else { RecordingId::generate() };
        let mut files = Vec::new();
        for (index, file) in one.files.iter().enumerate() {
            let put = async || objects::put(&lease.tenant, Object::Unpacked(id, index), file).await;
            files.push(patiently(put).await?);
        }
        let Found { path, entities, .. } = one;
        let subject = upload.subject.clone().or(entities.subject.clone());
        let subject = Name::try_from(subject.unwrap_or_else(|| stand_in_subject(path)));
        let subject = subject.map_err(|cure| Error::field("subject", format!("{path}: {cure}")))?;
        recordings.push(NewRecording {
            id,
            dataset: upload.dataset,
            subject: Some(subject.into()),
            session: upload.session.clone().or(entities.session.clone()),
            run: upload.run.clone().or(entities.run.clone()),
            files,
            archive: Some(Archive {
                upload: upload.id,
                file: upload.files[0].clone(),
                recordings: found.len(),
                path: storable(path),
            }),
            options: upload.options.clone(),
        });
    }
    patiently(async || recordings::replace_archive(lease, &recordings).await).await
}

/// Where nothing names the subject, each recording is taken for one of their own. Merging two
/// people by a guess would be the worse mistake.
fn stand_in_subject(path: &str) -> String {
    Path::new(path).with_extension("").to_string_lossy().into_owned()
}

fn require_consistent_subjects(upload: &Recording, found: &[Found]) -> Result<()> {
    let mut named = found.iter().filter_map(|one| one.entities.subject.as_ref());
    let first = named.next();
    match named.find(|other| Some(*other) != first).zip(first) {
        Some((other, first)) if upload.subject.is_some() => Err(Error::field(
            "subject",
            format!("the zip names its own, such as {first} and {other}: upload it without one"),
        )),
        _ => Ok(()),
    }
}
