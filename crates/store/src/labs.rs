//! Labs and their keys.

use serde::Serialize;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{LabId, Result, Store, Tenant};

/// A new lab. Only a hash of the key is kept, so this is the one time that it is shown.
#[derive(Serialize, ToSchema)]
pub struct CreatedLab {
    pub id: LabId,
    pub name: String,
    pub key: String,
}

/// 256 random bits, under a prefix that secret scanners can look for.
pub fn generate_key() -> String {
    format!("evk_{}", hex::encode(rand::random::<[u8; 32]>()))
}

/// Keys are too random to guess, so a fast hash protects them as well as a slow one.
pub fn hash_key(key: &str) -> [u8; 32] {
    Sha256::digest(key).into()
}

pub async fn create(store: &Store, name: String) -> Result<CreatedLab> {
    let lab = CreatedLab { id: LabId::generate(), name, key: generate_key() };
    sqlx::query(
        "WITH lab AS (INSERT INTO labs (id, name) VALUES ($1, $2))
         INSERT INTO keys (id, lab_id, sha256) VALUES ($3, $1, $4)",
    )
    .bind(lab.id)
    .bind(&lab.name)
    .bind(Uuid::now_v7())
    .bind(hash_key(&lab.key))
    .execute(&store.postgres)
    .await?;
    Ok(lab)
}

pub async fn authenticate(store: &Store, key: &str) -> Result<Option<Tenant>> {
    let lab = sqlx::query_scalar("SELECT lab_id FROM keys WHERE sha256 = $1")
        .bind(hash_key(key))
        .fetch_optional(&store.postgres)
        .await?;
    Ok(lab.map(|lab| store.tenant(lab)))
}
