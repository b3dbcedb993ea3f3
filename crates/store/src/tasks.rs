//! The work queue: leases, attempt numbers and turns between labs.
//!
//! A task is a row that exists until its result commits. Each claim raises its attempt number, and
//! every later write names that number, so a worker that lost its lease can change nothing.

use std::time::Duration;

use sqlx::{PgConnection, PgTransaction};
use uuid::Uuid;

use crate::{Error, LabId, Result, Store, Tenant};

/// Uploads have a queue of their own, so that they never wait behind training.
#[derive(Clone, Copy, Debug, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "queue", rename_all = "snake_case")]
pub enum Queue {
    Ingest,
    Runs,
}

/// The right to carry out one task, for as long as it is renewed.
pub struct Lease {
    pub tenant: Tenant,
    /// The id of the recording or the run.
    pub task: Uuid,
    pub attempt: i32,
    /// How many earlier attempts ended without a word from their worker.
    pub lost_leases: i32,
    term: Duration,
}

pub(crate) async fn enqueue(
    connection: &mut PgConnection,
    queue: Queue,
    task: Uuid,
    waits_for: Option<Uuid>,
) -> Result<()> {
    let insert = sqlx::query("INSERT INTO tasks (id, queue, waits_for) VALUES ($1, $2, $3)");
    insert.bind(task).bind(queue).bind(waits_for).execute(connection).await?;
    Ok(())
}

/// Leases the oldest free task of the lab that has waited longest for a worker.
pub async fn claim(store: &Store, queue: Queue, term: Duration) -> Result<Option<Lease>> {
    let claimed: Option<(Uuid, LabId, i32, i32)> = sqlx::query_as(
        "WITH next AS (
             SELECT id FROM tasks LEFT JOIN turns USING (lab_id, queue)
             WHERE queue = $1 AND (leased_until IS NULL OR leased_until < now())
                 AND NOT EXISTS (SELECT FROM tasks AS earlier WHERE earlier.id = tasks.waits_for)
             ORDER BY served_at NULLS FIRST, id
             LIMIT 1 FOR UPDATE OF tasks SKIP LOCKED
         ), claimed AS (
             UPDATE tasks SET
                 attempt = attempt + 1,
                 lost_leases = lost_leases + (leased_until IS NOT NULL)::integer,
                 leased_until = now() + $2 * interval '1 second'
             FROM next WHERE tasks.id = next.id
             RETURNING tasks.id, lab_id, attempt, lost_leases
         ), turn AS (
             INSERT INTO turns SELECT lab_id, $1, now() FROM claimed
             ON CONFLICT (lab_id, queue) DO UPDATE SET served_at = excluded.served_at
         )
         SELECT * FROM claimed",
    )
    .bind(queue)
    .bind(term.as_secs_f64())
    .fetch_optional(&store.postgres)
    .await?;
    Ok(claimed.map(|(task, lab, attempt, lost_leases)| Lease {
        tenant: store.tenant(lab),
        task,
        attempt,
        lost_leases,
        term,
    }))
}

impl Lease {
    pub async fn renew(&self) -> Result<()> {
        Ok(self.hold().await?.commit().await?)
    }

    /// Starts a transaction during which the task cannot be cancelled or claimed.
    pub(crate) async fn hold(&self) -> Result<PgTransaction<'static>> {
        self.expire_in(Some(self.term)).await
    }

    /// Starts the transaction that frees the task without counting the lease as lost.
    pub(crate) async fn give_up(&self) -> Result<PgTransaction<'static>> {
        self.expire_in(None).await
    }

    /// Starts the transaction that ends the task, for the caller to add the result to.
    pub(crate) async fn finish(&self) -> Result<PgTransaction<'static>> {
        let mut transaction = self.hold().await?;
        let delete = sqlx::query("DELETE FROM tasks WHERE lab_id = current_lab() AND id = $1");
        delete.bind(self.task).execute(&mut *transaction).await?;
        Ok(transaction)
    }

    async fn expire_in(&self, term: Option<Duration>) -> Result<PgTransaction<'static>> {
        let mut transaction = self.tenant.begin().await?;
        // A renewal that was waiting for the row must not take back a lease that was given up.
        let updated = sqlx::query(
            "UPDATE tasks SET leased_until = now() + $3 * interval '1 second'
             WHERE lab_id = current_lab() AND id = $1 AND attempt = $2
                 AND leased_until IS NOT NULL",
        )
        .bind(self.task)
        .bind(self.attempt)
        .bind(term.map(|term| term.as_secs_f64()))
        .execute(&mut *transaction)
        .await?;
        if updated.rows_affected() == 1 { Ok(transaction) } else { Err(Error::LeaseLost) }
    }
}
