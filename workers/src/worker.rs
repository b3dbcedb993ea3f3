//! The worker's loop: claim a task, keep its lease alive, record how it ended.

use std::time::Duration;

use store::{
    Alarm, Store, recordings, runs,
    tasks::{self, Lease, Queue},
};
use tokio::sync::watch;
use tracing::Instrument;

use crate::{Error, Result, error::patiently, ingest, run};

/// Renewing is also how a worker hears of a cancellation, so it is frequent.
const RENEWAL_INTERVAL: Duration = Duration::from_millis(500);
/// A task that has outlived this many workers probably kills them.
const MOST_LOST_LEASES: i32 = 5;

/// Carries out one run and one ingest at a time, until `shutdown`. Then it hands both back.
///
/// Another worker takes a task over when its lease has not been renewed for `lease_term`.
pub async fn work(store: &Store, lease_term: Duration, shutdown: impl Future<Output = ()>) {
    let (stop, stopping) = watch::channel(());
    tokio::join!(
        serve(store, Queue::Ingest, lease_term, stopping.clone()),
        serve(store, Queue::Runs, lease_term, stopping),
        async {
            shutdown.await;
            drop(stop);
        },
    );
}

async fn serve(store: &Store, queue: Queue, term: Duration, mut stopping: watch::Receiver<()>) {
    let mut alarm = Alarm::new(store, queue);
    while stopping.has_changed().is_ok() {
        let claimed = tasks::claim(store, queue, term).await;
        match claimed.inspect_err(|error| tracing::warn!(%error, "cannot look for work")) {
            Ok(Some(lease)) => {
                let span = tracing::info_span!("task", ?queue, id = %lease.task, lease.attempt);
                attend(queue, &lease, &mut stopping).instrument(span).await;
            }
            Ok(None) | Err(_) => tokio::select! {
                () = alarm.wait() => {}
                _ = stopping.changed() => {}
            },
        }
    }
}

async fn attend(queue: Queue, lease: &Lease, stopping: &mut watch::Receiver<()>) {
    tracing::info!("started");
    let ending = tokio::select! {
        biased;
        ending = carry_out(queue, lease) => Some(ending),
        lost = keep_alive(lease) => Some(Err(lost.into())),
        _ = stopping.changed() => None,
    };
    // By now the work above is dropped, and with it any row lock that it held.
    let ending = match ending {
        Some(ending) => ending,
        None => hand_back(queue, lease).await.map(|()| "handed back").map_err(Error::from),
    };
    match ending {
        Ok(ending) => tracing::info!("{ending}"),
        Err(Error::Store(store::Error::LeaseLost)) => tracing::info!("cancelled or taken over"),
        Err(error) => tracing::error!(%error, "left for its lease to run out"),
    }
}

async fn carry_out(queue: Queue, lease: &Lease) -> Result<&'static str> {
    let result = match queue {
        _ if lease.lost_leases >= MOST_LOST_LEASES => Err(Error::Refused(format!(
            "{MOST_LOST_LEASES} workers in turn stopped answering while they worked on this, \
             most likely for lack of memory: use less data, or give the workers more memory"
        ))),
        Queue::Ingest => ingest::carry_out(lease).await,
        Queue::Runs => run::carry_out(lease).await,
    };
    let cause = match result {
        Ok(()) => return Ok("finished"),
        Err(lost @ Error::Store(store::Error::LeaseLost)) => return Err(lost),
        Err(error) => ingest::storable(&error.to_string()),
    };
    tracing::warn!(cause);
    let record = async || match queue {
        Queue::Ingest => recordings::mark_failed(lease, &cause).await,
        Queue::Runs => runs::fail(lease, &cause).await,
    };
    patiently(record).await.map(|()| "failed")
}

async fn hand_back(queue: Queue, lease: &Lease) -> store::Result<()> {
    match queue {
        Queue::Ingest => recordings::hand_back(lease).await,
        Queue::Runs => runs::hand_back(lease).await,
    }
}

/// Returns only when the lease is known to be lost. While Postgres is away, the work goes on.
async fn keep_alive(lease: &Lease) -> store::Error {
    loop {
        tokio::time::sleep(RENEWAL_INTERVAL).await;
        match lease.renew().await {
            Ok(()) => {}
            Err(lost @ store::Error::LeaseLost) => return lost,
            Err(error) => tracing::warn!(%error, "cannot renew the lease"),
        }
    }
}
