//! Recordings: what was uploaded, and what a worker found in it.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use utoipa::ToSchema;

use crate::{
    DatasetId, Page, PageRequest, RecordingId, Result, Tenant,
    tasks::{self, Lease, Queue},
    wake,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "recording_status", rename_all = "snake_case")]
pub enum RecordingStatus {
    Pending,
    Ready,
    Failed,
}

#[derive(Clone, Debug, Serialize, ToSchema, sqlx::FromRow)]
#[schema(as = RecordingState)]
pub struct Recording {
    pub id: RecordingId,
    pub dataset: DatasetId,
    pub subject: String,
    pub session: Option<String>,
    pub run: Option<String>,
    #[sqlx(json)]
    pub files: Vec<UploadedFile>,
    #[sqlx(json)]
    pub options: UploadOptions,
    pub status: RecordingStatus,
    /// Why the files could not be read.
    pub error: Option<String>,
    #[serde(flatten)]
    #[sqlx(json)]
    pub description: Description,
    pub created_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct UploadedFile {
    pub name: String,
    pub bytes: u64,
    pub sha256: String,
}

/// What the files do not say, or say wrongly.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct UploadOptions {
    /// In Hz.
    pub sampling_rate: Option<f64>,
    /// A name for every channel, in the file's order.
    pub channels: Option<Vec<String>>,
    /// The unit of the samples, such as `uV` or `V`.
    pub unit: Option<String>,
    /// Entries that replace the dataset's for this recording. Null ignores the event.
    pub labels: BTreeMap<String, Option<String>>,
}

/// What a ready recording holds. Until then it is empty.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Description {
    pub format: Option<String>,
    /// In Hz.
    pub sampling_rate: Option<f64>,
    /// Samples a channel, or samples a trial in a pre-cut file.
    pub n_samples: Option<usize>,
    /// The trials in a pre-cut file.
    pub n_epochs: Option<usize>,
    pub channels: Vec<ChannelName>,
    /// How many events have each name.
    pub events: BTreeMap<String, usize>,
    pub warnings: Vec<String>,
    /// SHA-256 of the decoded samples, which tells copies of one recording.
    pub signal_sha256: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ChannelName {
    /// As in the file.
    pub name: String,
    /// The 10-10 name, if the channel is one scalp electrode.
    pub electrode: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Event {
    pub name: String,
    /// Its sample, or its trial in a pre-cut file. `None` where nothing was recorded.
    pub at: Option<usize>,
    /// A speller's stimulus code.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<u32>,
    /// Which character was being spelled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub character: Option<u32>,
}

pub struct NewRecording {
    pub id: RecordingId,
    pub dataset: DatasetId,
    pub subject: String,
    pub session: Option<String>,
    pub run: Option<String>,
    pub files: Vec<UploadedFile>,
    pub options: UploadOptions,
}

macro_rules! columns {
    () => {
        "id, dataset_id AS dataset, subject, session, run, files, options, status, error,
         coalesce(description, '{}') AS description, created_at"
    };
}

macro_rules! select_where {
    ($condition:literal) => {
        concat!("SELECT ", columns!(), " FROM recordings WHERE lab_id = current_lab() ", $condition)
    };
}

/// Records an upload whose files are in object storage, and queues it for decoding.
pub async fn create(tenant: &Tenant, new: NewRecording) -> Result<Recording> {
    let mut transaction = tenant.begin().await?;
    let recording = sqlx::query_as(concat!(
        "INSERT INTO recordings (id, dataset_id, subject, session, run, files, options)
         VALUES ($1, $2, $3, $4, $5, $6, $7) RETURNING ",
        columns!()
    ))
    .bind(new.id)
    .bind(new.dataset)
    .bind(new.subject)
    .bind(new.session)
    .bind(new.run)
    .bind(Json(new.files))
    .bind(Json(new.options))
    .fetch_one(&mut *transaction)
    .await?;
    tasks::enqueue(&mut transaction, Queue::Ingest, new.id.0).await?;
    transaction.commit().await?;
    wake::workers(&tenant.store, Queue::Ingest, 1).await;
    Ok(recording)
}

pub async fn get(tenant: &Tenant, id: RecordingId) -> Result<Option<Recording>> {
    let query = sqlx::query_as(select_where!("AND id = $1"));
    Ok(query.bind(id).fetch_optional(&mut *tenant.begin().await?).await?)
}

pub async fn list(
    tenant: &Tenant,
    dataset: DatasetId,
    page: PageRequest,
) -> Result<Page<Recording>> {
    let rows =
        sqlx::query_as(select_where!("AND dataset_id = $1 AND id > $2 ORDER BY id LIMIT $3"))
            .bind(dataset)
            .bind(page.after)
            .bind(page.rows_to_fetch())
            .fetch_all(&mut *tenant.begin().await?)
            .await?;
    Ok(page.page(rows, |recording: &Recording| recording.id.0))
}

/// Every recording of a dataset, in the order of upload.
pub async fn all(tenant: &Tenant, dataset: DatasetId) -> Result<Vec<Recording>> {
    let query = sqlx::query_as(select_where!("AND dataset_id = $1 ORDER BY id"));
    Ok(query.bind(dataset).fetch_all(&mut *tenant.begin().await?).await?)
}

/// The events of a ready recording, in the order of its decoded signal.
pub async fn events(tenant: &Tenant, id: RecordingId) -> Result<Vec<Event>> {
    let Json(events) = sqlx::query_scalar(
        "SELECT events FROM recordings WHERE lab_id = current_lab() AND id = $1",
    )
    .bind(id)
    .fetch_one(&mut *tenant.begin().await?)
    .await?;
    Ok(events)
}

pub async fn mark_ready(lease: &Lease, description: &Description, events: &[Event]) -> Result<()> {
    let mut transaction = lease.finish().await?;
    sqlx::query(
        "UPDATE recordings SET status = 'ready', description = $2, events = $3
         WHERE lab_id = current_lab() AND id = $1",
    )
    .bind(lease.task)
    .bind(Json(description))
    .bind(Json(events))
    .execute(&mut *transaction)
    .await?;
    Ok(transaction.commit().await?)
}

pub async fn mark_failed(lease: &Lease, cause: &str) -> Result<()> {
    let mut transaction = lease.finish().await?;
    sqlx::query(
        "UPDATE recordings SET status = 'failed', error = $2
         WHERE lab_id = current_lab() AND id = $1",
    )
    .bind(lease.task)
    .bind(cause)
    .execute(&mut *transaction)
    .await?;
    Ok(transaction.commit().await?)
}

/// Leaves the recording pending, for another worker.
pub async fn hand_back(lease: &Lease) -> Result<()> {
    Ok(lease.give_up().await?.commit().await?)
}
