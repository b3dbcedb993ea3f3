use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal, kill_process};
use tokio::{
    process::{Child, Command},
    sync::{oneshot, watch},
    task::JoinHandle,
    time::{sleep, timeout},
};

const RESTART_DELAY: Duration = Duration::from_millis(500);
const GRACE: Duration = Duration::from_secs(15);
/// A process that ends sooner than this never got going.
const SHORT_LIFE: Duration = Duration::from_secs(5);

/// A child process that is started again whenever it ends.
pub struct Supervised {
    pub name: &'static str,
    short_lives: watch::Receiver<usize>,
    stop: oneshot::Sender<()>,
    keeper: JoinHandle<()>,
}

impl Supervised {
    /// `signal` is the one that asks the program to shut down in good order.
    pub fn start(name: &'static str, mut command: Command, signal: Signal) -> Result<Self> {
        let mut child = command.spawn().with_context(|| format!("cannot start {name}"))?;
        let (stop, mut stopped) = oneshot::channel();
        let (count, short_lives) = watch::channel(0);
        let keeper = tokio::spawn(async move {
            tokio::select! {
                () = keep_alive(name, &mut command, &mut child, count) => {}
                _ = &mut stopped => {}
            }
            shut_down(name, child, signal).await;
        });
        Ok(Self { name, short_lives, stop, keeper })
    }

    pub fn keeps_dying(&self) -> bool {
        *self.short_lives.borrow() >= 3
    }
}

pub async fn stop_all(processes: Vec<Supervised>) {
    let stop = |Supervised { stop, keeper, .. }| {
        drop(stop);
        keeper
    };
    futures_util::future::join_all(processes.into_iter().map(stop)).await;
}

async fn keep_alive(
    name: &str,
    command: &mut Command,
    child: &mut Child,
    short_lives: watch::Sender<usize>,
) {
    loop {
        let born = Instant::now();
        if let Ok(status) = child.wait().await {
            tracing::warn!("{name} ended ({status}), and is started again");
        }
        short_lives.send_modify(|n| *n = if born.elapsed() < SHORT_LIFE { *n + 1 } else { 0 });
        sleep(RESTART_DELAY).await;
        match command.spawn() {
            Ok(successor) => *child = successor,
            Err(error) => tracing::error!(%error, "cannot start {name}"),
        }
    }
}

async fn shut_down(name: &str, mut child: Child, signal: Signal) {
    let Some(pid) = child.id().and_then(|id| Pid::from_raw(id as i32)) else { return };
    if kill_process(pid, signal).is_err() || timeout(GRACE, child.wait()).await.is_err() {
        tracing::warn!("{name} does not stop, and is killed");
        child.kill().await.ok();
    }
}
