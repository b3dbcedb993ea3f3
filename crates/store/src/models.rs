//! Models, with their weights.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::Value;
use sha2::{Digest, Sha256};
use sqlx::PgConnection;
use utoipa::ToSchema;

use crate::{JobId, ModelId, Page, PageRequest, Result, RunId, Tenant};

/// Where a model came from.
#[derive(Debug, Serialize, ToSchema, sqlx::FromRow)]
pub struct ModelOrigin {
    pub id: ModelId,
    pub job: JobId,
    pub run: RunId,
    /// The fold of the run, counted from 0.
    pub fold: i32,
    /// The model that this one was fine-tuned from.
    pub parent: Option<ModelId>,
    /// Of the weights file.
    pub sha256: String,
    pub bytes: i32,
    pub created_at: DateTime<Utc>,
}

#[derive(Debug, sqlx::FromRow)]
pub struct Model {
    #[sqlx(flatten)]
    pub origin: ModelOrigin,
    pub card: Value,
}

#[derive(sqlx::FromRow)]
pub struct Weights {
    pub file: Vec<u8>,
    pub sha256: String,
}

pub struct NewModel {
    pub id: ModelId,
    pub parent: Option<ModelId>,
    pub card: Value,
    /// The trials that the model and its ancestors learned from.
    pub seen: Value,
    pub file: Vec<u8>,
}

macro_rules! select_where {
    ($condition:literal) => {
        concat!(
            "SELECT models.id, job_id AS job, run_id AS run, fold, parent_id AS parent, sha256,
                 octet_length(weights) AS bytes, models.created_at, card
             FROM models JOIN runs ON runs.id = run_id WHERE models.lab_id = current_lab() ",
            $condition
        )
    };
}

pub(crate) async fn insert(
    connection: &mut PgConnection,
    run: RunId,
    fold: i32,
    model: &NewModel,
) -> Result<()> {
    sqlx::query(
        "INSERT INTO models (id, run_id, fold, parent_id, card, seen, weights, sha256)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
    )
    .bind(model.id)
    .bind(run)
    .bind(fold)
    .bind(model.parent)
    .bind(&model.card)
    .bind(&model.seen)
    .bind(&model.file)
    .bind(hex::encode(Sha256::digest(&model.file)))
    .execute(connection)
    .await?;
    Ok(())
}

pub async fn get(tenant: &Tenant, id: ModelId) -> Result<Option<Model>> {
    let query = sqlx::query_as(select_where!("AND models.id = $1"));
    Ok(query.bind(id).fetch_optional(&mut *tenant.begin().await?).await?)
}

pub async fn list(tenant: &Tenant, job: Option<JobId>, page: PageRequest) -> Result<Page<Model>> {
    let rows = sqlx::query_as(select_where!(
        "AND ($1::uuid IS NULL OR job_id = $1) AND models.id > $2 ORDER BY models.id LIMIT $3"
    ))
    .bind(job)
    .bind(page.after)
    .bind(page.rows_to_fetch())
    .fetch_all(&mut *tenant.begin().await?)
    .await?;
    Ok(page.page(rows, |model: &Model| model.origin.id.0))
}

pub async fn weights(tenant: &Tenant, id: ModelId) -> Result<Option<Weights>> {
    let query = sqlx::query_as(
        "SELECT weights AS file, sha256 FROM models WHERE lab_id = current_lab() AND id = $1",
    );
    Ok(query.bind(id).fetch_optional(&mut *tenant.begin().await?).await?)
}

pub async fn seen(tenant: &Tenant, id: ModelId) -> Result<Value> {
    let query =
        sqlx::query_scalar("SELECT seen FROM models WHERE lab_id = current_lab() AND id = $1");
    Ok(query.bind(id).fetch_one(&mut *tenant.begin().await?).await?)
}
