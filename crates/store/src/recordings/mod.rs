//! Recordings: what was uploaded, and what a worker found in it.

mod rows;

use std::collections::BTreeMap;

use serde_json::Value;
use sqlx::{PgConnection, types::Json};

pub use self::rows::*;
use crate::{
    DatasetId, Page, PageRequest, RecordingId, Result, Tenant, quotas,
    receipts::{self, Receipt},
    tasks::{self, Lease, Queue},
    wake,
};

macro_rules! columns {
    () => {
        "id, dataset_id AS dataset, subject, session, run, files, archive, options, status, error,
         coalesce(description, '{}') AS description, created_at"
    };
}

macro_rules! select_where {
    ($condition:literal) => {
        concat!("SELECT ", columns!(), " FROM recordings WHERE lab_id = current_lab() ", $condition)
    };
}

/// Records an upload whose files are in object storage, and queues it for decoding.
pub async fn create(
    tenant: &Tenant,
    new: &NewRecording,
    receipt: Option<&Receipt>,
) -> Result<Recording> {
    let mut transaction = tenant.begin().await?;
    receipts::file(&mut transaction, receipt, tenant.lab, new.id.0).await?;
    let recording = insert(&mut transaction, new).await?;
    tasks::enqueue(&mut transaction, Queue::Ingest, new.id.0, None).await?;
    quotas::require_storage(&mut transaction).await?;
    transaction.commit().await?;
    wake::workers(&tenant.store, Queue::Ingest, 1).await;
    Ok(recording)
}

/// Puts the recordings of an archive in the place of its upload, whose id the first of them has.
///
/// Each is then decoded as a task of its own, and so fails alone.
pub async fn replace_archive(lease: &Lease, found: &[NewRecording]) -> Result<()> {
    let mut transaction = lease.give_up().await?;
    let delete = sqlx::query("DELETE FROM recordings WHERE lab_id = current_lab() AND id = $1");
    delete.bind(lease.task).execute(&mut *transaction).await?;
    for new in found {
        insert(&mut transaction, new).await?;
        if new.id.0 != lease.task {
            tasks::enqueue(&mut transaction, Queue::Ingest, new.id.0, None).await?;
        }
    }
    quotas::require_storage(&mut transaction).await?;
    transaction.commit().await?;
    wake::workers(&lease.tenant.store, Queue::Ingest, found.len()).await;
    Ok(())
}

pub(crate) async fn insert(connection: &mut PgConnection, new: &NewRecording) -> Result<Recording> {
    let insert = sqlx::query_as(concat!(
        "INSERT INTO recordings
             (id, dataset_id, subject, session, run, files, archive, options, bytes)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) RETURNING ",
        columns!()
    ));
    let insert = (insert.bind(new.id).bind(new.dataset))
        .bind(&new.subject)
        .bind(&new.session)
        .bind(&new.run)
        .bind(Json(&new.files))
        .bind(new.archive.as_ref().map(Json))
        .bind(Json(&new.options))
        .bind(new.bytes() as i64);
    Ok(insert.fetch_one(connection).await?)
}

/// Replaces the recording's own entries in the mapping of events to classes.
pub async fn relabel(
    tenant: &Tenant,
    id: RecordingId,
    labels: &BTreeMap<String, Option<String>>,
) -> Result<()> {
    let mut transaction = tenant.begin().await?;
    sqlx::query(
        "UPDATE recordings SET options = jsonb_set(options, '{labels}', $2)
         WHERE lab_id = current_lab() AND id = $1",
    )
    .bind(id)
    .bind(Json(labels))
    .execute(&mut *transaction)
    .await?;
    Ok(transaction.commit().await?)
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

/// What was measured of a ready recording's channels.
pub async fn quality(tenant: &Tenant, id: RecordingId) -> Result<Value> {
    let query = sqlx::query_scalar(
        "SELECT quality FROM recordings WHERE lab_id = current_lab() AND id = $1",
    );
    Ok(query.bind(id).fetch_one(&mut *tenant.begin().await?).await?)
}

pub async fn mark_ready(lease: &Lease, decoded: &Decoded) -> Result<()> {
    let mut transaction = lease.finish().await?;
    describe(&mut transaction, RecordingId(lease.task), decoded).await?;
    Ok(transaction.commit().await?)
}

pub(crate) async fn describe(
    connection: &mut PgConnection,
    id: RecordingId,
    decoded: &Decoded,
) -> Result<()> {
    sqlx::query(
        "UPDATE recordings SET
             status = 'ready', description = $2, events = $3, quality = $4, bytes = bytes + $5
         WHERE lab_id = current_lab() AND id = $1",
    )
    .bind(id)
    .bind(Json(&decoded.description))
    .bind(Json(&decoded.events))
    .bind(&decoded.quality)
    .bind(decoded.signal_bytes as i64)
    .execute(connection)
    .await?;
    Ok(())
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
