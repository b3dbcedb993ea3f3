//! Datasets: recordings of one paradigm and one set-up.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::types::Json;
use utoipa::ToSchema;

use crate::{DatasetId, Page, PageRequest, Result, Tenant};

#[derive(Clone, Debug, Serialize, ToSchema, sqlx::FromRow)]
pub struct Dataset {
    pub id: DatasetId,
    pub name: String,
    /// `p300` or `ssvep`.
    pub paradigm: String,
    /// The class of each event name.
    #[sqlx(json)]
    pub labels: BTreeMap<String, String>,
    /// The flicker rate of each SSVEP class, in Hz.
    #[sqlx(json)]
    pub frequencies: BTreeMap<String, f64>,
    pub created_at: DateTime<Utc>,
}

pub struct NewDataset<'a> {
    pub name: &'a str,
    pub paradigm: &'a str,
    pub labels: &'a BTreeMap<String, String>,
    pub frequencies: &'a BTreeMap<String, f64>,
}

pub async fn create(tenant: &Tenant, new: NewDataset<'_>) -> Result<Dataset> {
    let mut transaction = tenant.begin().await?;
    let dataset = sqlx::query_as(
        "INSERT INTO datasets (id, name, paradigm, labels, frequencies)
         VALUES ($1, $2, $3, $4, $5) RETURNING *",
    )
    .bind(DatasetId::generate())
    .bind(new.name)
    .bind(new.paradigm)
    .bind(Json(new.labels))
    .bind(Json(new.frequencies))
    .fetch_one(&mut *transaction)
    .await?;
    transaction.commit().await?;
    Ok(dataset)
}

pub async fn get(tenant: &Tenant, id: DatasetId) -> Result<Option<Dataset>> {
    let query = sqlx::query_as("SELECT * FROM datasets WHERE lab_id = current_lab() AND id = $1");
    Ok(query.bind(id).fetch_optional(&mut *tenant.begin().await?).await?)
}

pub async fn list(tenant: &Tenant, page: PageRequest) -> Result<Page<Dataset>> {
    let rows = sqlx::query_as(
        "SELECT * FROM datasets WHERE lab_id = current_lab() AND id > $1 ORDER BY id LIMIT $2",
    )
    .bind(page.after)
    .bind(page.rows_to_fetch())
    .fetch_all(&mut *tenant.begin().await?)
    .await?;
    Ok(page.page(rows, |dataset: &Dataset| dataset.id.0))
}
