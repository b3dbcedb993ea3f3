//! Removes what crashes and broken connections leave in object storage, a lab at a time.
//!
//! Objects are listed before the rows are read. Each is written only while a row accounts for it,
//! so one that is listed and then has no row is dead for good. Uploads alone come before their row,
//! and are therefore given more time than an upload may take.
//!
//! Only the prefixes in `prefixes` are looked at, so a worker on a wrong or empty database takes
//! nothing.

use std::{collections::HashSet, convert::Infallible, time::Duration};

use uuid::Uuid;

use super::inventory::{self, Item, Kind};
use crate::{LabId, Result, Store, Tenant};

pub const LONGEST_UPLOAD: Duration = Duration::from_secs(12 * 60 * 60);
const GRACE: Duration = LONGEST_UPLOAD.saturating_mul(2);
const IDLE_PAUSE: Duration = Duration::from_secs(60);

/// Tidies each lab once an hour. Any number of workers can share the job.
pub async fn keep_collecting(store: &Store) -> Infallible {
    loop {
        let collected = collect_next(store).await;
        if !matches!(collected.inspect_err(|error| tracing::warn!(%error, "cannot tidy")), Ok(true))
        {
            tokio::time::sleep(IDLE_PAUSE).await;
        }
    }
}

/// False if no lab is due.
async fn collect_next(store: &Store) -> Result<bool> {
    let due = sqlx::query_as(
        "UPDATE prefixes SET tidy_at = now() + interval '1 hour' WHERE lab_id = (
             SELECT lab_id FROM prefixes WHERE tidy_at <= now()
             ORDER BY tidy_at LIMIT 1 FOR UPDATE SKIP LOCKED
         ) RETURNING lab_id, deleted_at IS NOT NULL",
    );
    let due: Option<(LabId, bool)> = due.fetch_optional(&store.postgres).await?;
    let Some((lab, is_deleted)) = due else { return Ok(false) };
    let tenant = store.tenant(lab);
    if is_deleted {
        inventory::remove_all(&tenant).await?;
    } else {
        remove_orphans(&tenant).await?;
    }
    let expire = sqlx::query(
        "WITH old AS (SELECT now() - $2 * interval '1 second' AS since),
             receipts AS (DELETE FROM receipts WHERE lab_id = $1 AND created_at < (TABLE old)),
             prefix AS (DELETE FROM prefixes WHERE lab_id = $1 AND deleted_at < (TABLE old))
         DELETE FROM sessions
         WHERE expires_at < now() AND key_id IN (SELECT id FROM keys WHERE lab_id = $1)",
    );
    expire.bind(lab).bind(GRACE.as_secs_f64()).execute(&store.postgres).await?;
    Ok(true)
}

async fn remove_orphans(tenant: &Tenant) -> Result<()> {
    let mut items = inventory::list(tenant).await?;
    let owners = Owners::of(tenant).await?;
    items.retain(|item| !owners.account_for(item));
    if !items.is_empty() {
        tracing::info!(lab = %tenant.lab, count = items.len(), "removing orphaned objects");
    }
    inventory::remove(tenant, items).await
}

struct Owners {
    recordings: HashSet<Uuid>,
    /// The recordings that still have what was uploaded, which those of a deleted zip do not.
    uploads: HashSet<Uuid>,
    /// A simulation writes its recording under the id of its task.
    tasks: HashSet<Uuid>,
    /// A zip's recordings get their rows only when all of them are unpacked.
    may_be_unpacking: bool,
}

impl Owners {
    /// In one statement, so that no task can end and its recordings appear unseen in between.
    async fn of(tenant: &Tenant) -> Result<Self> {
        let query = sqlx::query_as(
            "SELECT
                 ARRAY(SELECT id FROM recordings WHERE lab_id = current_lab()),
                 ARRAY(SELECT id FROM recordings WHERE lab_id = current_lab()
                     AND (archive->>'deleted')::boolean IS NOT TRUE),
                 ARRAY(SELECT id FROM tasks WHERE lab_id = current_lab()),
                 EXISTS (SELECT FROM tasks WHERE lab_id = current_lab() AND queue = 'ingest')",
        );
        let (recordings, uploads, tasks, may_be_unpacking): (Vec<_>, Vec<_>, Vec<_>, _) =
            query.fetch_one(&mut *tenant.begin().await?).await?;
        let [recordings, uploads, tasks] = [recordings, uploads, tasks].map(HashSet::from_iter);
        Ok(Self { recordings, uploads, tasks, may_be_unpacking })
    }

    fn account_for(&self, &Item { kind, ref owner, modified, is_partial, .. }: &Item) -> bool {
        let is_recent = modified.elapsed().unwrap_or_default() < GRACE;
        match kind {
            _ if is_partial => is_recent,
            _ if self.tasks.contains(owner) => true,
            Kind::Upload => is_recent || self.uploads.contains(owner),
            Kind::Unpacked => self.may_be_unpacking || self.recordings.contains(owner),
            Kind::Signal => self.recordings.contains(owner),
            Kind::Run => false,
        }
    }
}
