//! Receipts make a creating request safe to repeat.
//!
//! One is filed in the transaction that creates something, so no crash can leave either without
//! the other. Of two requests with one name, the second fails on the primary key, and then finds
//! the receipt of the first.

use sha2::{Digest, Sha256};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::{Error, LabId, Result, Store};

/// Tells one caller's idempotency key from all others.
#[derive(Clone, Copy, sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct Name([u8; 32]);

#[derive(sqlx::FromRow)]
pub struct Receipt {
    name: Name,
    /// A hash of what was asked for.
    fingerprint: [u8; 32],
    pub(crate) salt: [u8; 32],
}

#[derive(sqlx::FromRow)]
pub struct Filed {
    #[sqlx(flatten)]
    pub receipt: Receipt,
    /// The id of what was created.
    pub created: Uuid,
}

impl Name {
    /// With no `lab`, the caller is the operator.
    pub fn new(lab: Option<LabId>, idempotency_key: &[u8]) -> Self {
        let caller = lab.map_or(Uuid::nil(), |lab| lab.0);
        Self(digest(&[caller.as_bytes(), idempotency_key]))
    }
}

impl Receipt {
    pub fn new(name: Name, request: &[&[u8]]) -> Self {
        Self { name, fingerprint: digest(request), salt: rand::random() }
    }

    pub fn is_for_same_request(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}

fn digest(parts: &[&[u8]]) -> [u8; 32] {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_le_bytes());
        hasher.update(part);
    }
    hasher.finalize().into()
}

pub async fn find(store: &Store, name: Name) -> Result<Option<Filed>> {
    let query = sqlx::query_as("SELECT * FROM receipts WHERE name = $1");
    Ok(query.bind(name).fetch_optional(&store.postgres).await?)
}

/// Call this first in its transaction, so that a twin request waits here and holds no other lock.
pub(crate) async fn file(
    connection: &mut PgConnection,
    receipt: Option<&Receipt>,
    lab: LabId,
    created: Uuid,
) -> Result<()> {
    let Some(receipt) = receipt else { return Ok(()) };
    let insert = sqlx::query(
        "INSERT INTO receipts (name, fingerprint, salt, lab_id, created)
         VALUES ($1, $2, $3, $4, $5)",
    );
    let insert = insert.bind(receipt.name).bind(receipt.fingerprint).bind(receipt.salt);
    insert.bind(lab).bind(created).execute(connection).await?;
    Ok(())
}

impl Error {
    /// Whether another request filed a receipt of the same name first.
    pub fn is_from_twin(&self) -> bool {
        matches!(self, Self::Postgres(sqlx::Error::Database(error))
            if error.constraint() == Some("receipts_pkey"))
    }
}
