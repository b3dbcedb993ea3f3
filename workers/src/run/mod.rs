//! Carries out the plan of one run.

mod simulate;
mod train;

use anyhow::Context;
use decode::{
    Catalog, Corpus, Preprocessing,
    labels::{self, REST},
};
use eeg::simulate::Generator;
use store::{
    JobId, RunId, Tenant,
    progress::{self, Progress},
    recordings, runs,
    tasks::Lease,
};

pub use self::train::StoredFold;
use crate::{Plan, Result, error::patiently, plan::Task, selection, signals};

/// A run that this worker holds.
struct Run<'a> {
    lease: &'a Lease,
    job: JobId,
}

pub(crate) async fn carry_out(lease: &Lease) -> Result<()> {
    let (version, threads) = (env!("CARGO_PKG_VERSION"), rayon::current_num_threads());
    let (job, plan) = patiently(async || runs::start(lease, version, threads).await).await?;
    let (run, Plan { seed, classes, data, task, .. }) =
        (Run { lease, job }, Plan::from_stored(plan)?);

    run.report(&Progress { activity: "cutting trials".into(), ..Progress::default() }).await;
    let preprocessing = match &task {
        Task::Training(training) => &training.recipe.preprocessing,
        Task::Simulation(_) => &Generator::TRIALS.into(),
    };
    let trials =
        patiently(async || cut(&lease.tenant, &data, &classes, preprocessing).await).await?;
    match task {
        Task::Training(training) => {
            let mut mapped = data.iter().flat_map(|data| data.labels.values());
            let lacks_rest = mapped.any(|class| class == REST && !classes.contains(class));
            let warning = lacks_rest.then(|| labels::rest_is_left_out(&training.recipe.method));
            train::carry_out(&run, *training, trials, seed, warning).await
        }
        Task::Simulation(simulation) => simulate::carry_out(&run, simulation, trials, seed).await,
    }
}

impl Run<'_> {
    async fn report(&self, progress: &Progress) {
        let Lease { tenant, task, attempt, .. } = self.lease;
        progress::report(tenant, self.job, RunId(*task), *attempt, progress).await;
    }
}

async fn cut(
    tenant: &Tenant,
    data: &[crate::DataRef],
    classes: &[String],
    preprocessing: &Preprocessing,
) -> Result<(Catalog, Corpus)> {
    let (mut listed, mut corpus) = (Vec::new(), Corpus::default());
    for data in data {
        let recording = recordings::get(tenant, data.recording).await?;
        let recording =
            recording.with_context(|| format!("recording {} is gone", data.recording))?;
        let events = recordings::events(tenant, recording.id).await?;
        let trials = selection::trials(&recording, &events, &data.labels, classes);
        let wanted = trials.iter().map(|trial| trial.event).collect();
        let cut = signals::cut(tenant, &recording, preprocessing.clone(), wanted).await?;
        corpus.insert(recording.id.to_string(), cut);
        listed.push(trials);
    }
    Ok((Catalog::new(classes.to_vec(), listed), corpus))
}
