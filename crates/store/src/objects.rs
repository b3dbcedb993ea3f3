//! Object storage. Keys are made of ids alone, so no name that a user chose reaches a path.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use object_store::{
    ObjectStore, ObjectStoreExt, aws::AmazonS3Builder, buffered::BufWriter, local::LocalFileSystem,
    path::Path, prefix::PrefixStore,
};
use sha2::{Digest, Sha256};
use tokio::io::AsyncWriteExt;
use tokio_util::io::{ReaderStream, StreamReader};
use url::Url;

use crate::{
    Error, RecordingId, Result, Tenant,
    recordings::{Recording, UploadedFile},
};

/// Parts of 10 MiB that one writer may have in flight.
const PARTS_IN_FLIGHT: usize = 2;

#[derive(Clone, Copy, Debug)]
pub enum Object {
    /// The n-th file of an upload, as it came.
    Upload(RecordingId, usize),
    /// The n-th file of a recording that came in an archive.
    Unpacked(RecordingId, usize),
    /// A decoded recording.
    Signal(RecordingId),
}

impl Object {
    /// Where the n-th of a recording's `files` is kept.
    pub fn file(recording: &Recording, index: usize) -> Self {
        match recording.archive {
            Some(_) => Self::Unpacked(recording.id, index),
            None => Self::Upload(recording.id, index),
        }
    }

    fn path(self, tenant: &Tenant) -> Path {
        let lab = tenant.lab;
        Path::from(match self {
            Self::Upload(recording, file) => format!("{lab}/uploads/{recording}/{file}"),
            Self::Unpacked(recording, file) => format!("{lab}/unpacked/{recording}/{file}"),
            Self::Signal(recording) => format!("{lab}/signals/{recording}"),
        })
    }
}

pub(crate) fn open(location: &str) -> Result<Arc<dyn ObjectStore>> {
    let unusable = || {
        let cure = "give a folder, a file:// URL or s3://bucket/prefix";
        Error::Setting(format!("EVOKED_STORE_URL is not a place for objects: {cure}"))
    };
    let folder = match Url::parse(location) {
        Ok(url) if url.scheme() == "s3" => {
            let bucket = AmazonS3Builder::from_env().with_url(location).build()?;
            return Ok(Arc::new(PrefixStore::new(bucket, url.path())));
        }
        Ok(url) => url.to_file_path().map_err(|()| unusable())?,
        Err(_) => location.into(),
    };
    std::fs::create_dir_all(&folder)?;
    // Postgres must never record an object that a power cut could still take away.
    Ok(Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true)))
}

pub(crate) async fn answers(objects: &dyn ObjectStore) -> bool {
    let probe = Path::from("ready");
    let answer = tokio::time::timeout(Duration::from_secs(5), objects.head(&probe)).await;
    matches!(answer, Ok(Ok(_) | Err(object_store::Error::NotFound { .. })))
}

/// Streams one object into storage. It appears whole or not at all.
pub struct Writer {
    parts: BufWriter,
    hasher: Sha256,
    bytes: u64,
}

impl Writer {
    pub fn new(tenant: &Tenant, object: Object) -> Self {
        let parts = BufWriter::new(tenant.store.objects.clone(), object.path(tenant));
        Self { parts: parts.with_max_concurrency(PARTS_IN_FLIGHT), hasher: Sha256::new(), bytes: 0 }
    }

    pub async fn write(&mut self, chunk: Bytes) -> Result<()> {
        self.hasher.update(&chunk);
        self.bytes += chunk.len() as u64;
        Ok(self.parts.put(chunk).await?)
    }

    pub async fn finish(mut self, name: String) -> Result<UploadedFile> {
        self.parts.shutdown().await?;
        Ok(UploadedFile { name, bytes: self.bytes, sha256: hex::encode(self.hasher.finalize()) })
    }

    pub async fn abandon(mut self) {
        if let Err(error) = self.parts.abort().await {
            tracing::warn!(%error, "cannot remove the parts of an abandoned object");
        }
    }
}

pub async fn read(
    tenant: &Tenant,
    object: Object,
) -> Result<impl Stream<Item = std::io::Result<Bytes>> + Unpin + use<>> {
    let found = tenant.store.objects.get(&object.path(tenant)).await?;
    Ok(found.into_stream().map_err(std::io::Error::from))
}

/// Copies an object to a local file.
pub async fn fetch(tenant: &Tenant, object: Object, to: &std::path::Path) -> Result<()> {
    let mut source = StreamReader::new(read(tenant, object).await?);
    let mut file = tokio::io::BufWriter::with_capacity(1 << 20, tokio::fs::File::create(to).await?);
    tokio::io::copy_buf(&mut source, &mut file).await?;
    Ok(file.flush().await?)
}

/// Copies a local file to an object.
pub async fn put(tenant: &Tenant, object: Object, from: &std::path::Path) -> Result<UploadedFile> {
    let mut chunks = ReaderStream::with_capacity(tokio::fs::File::open(from).await?, 1 << 20);
    let mut writer = Writer::new(tenant, object);
    while let Some(chunk) = chunks.try_next().await? {
        writer.write(chunk).await?;
    }
    writer.finish(from.file_name().unwrap_or_default().to_string_lossy().into()).await
}

pub async fn delete(tenant: &Tenant, object: Object) -> Result<()> {
    Ok(tenant.store.objects.delete(&object.path(tenant)).await?)
}
