//! Carries out the plan of one run.

use std::{ops::ControlFlow, time::Duration};

use anyhow::Context;
use decode::{Catalog, Corpus, Experiment, FoldReport, Model, Outcome, TrialSet};
use serde::{Deserialize, Serialize};
use serde_json::to_value;
use store::{
    JobId, ModelId, RunId, Tenant,
    models::{self, NewModel},
    progress::{self, Progress},
    recordings,
    runs::{self, Results},
    tasks::Lease,
};
use tokio::sync::watch;
use utoipa::ToSchema;

use crate::{Plan, Result, error::patiently, selection, signals};

const REPORT_INTERVAL: Duration = Duration::from_millis(200);

/// One split of a run, with its model and its learning curve.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Fold)]
pub struct StoredFold {
    pub model: ModelId,
    #[serde(flatten)]
    pub report: FoldReport,
}

struct Materials {
    catalog: Catalog,
    corpus: Corpus,
    parent: Option<Model>,
    seen_by_parent: TrialSet,
}

pub(crate) async fn carry_out(lease: &Lease) -> Result<()> {
    let (version, threads) = (env!("CARGO_PKG_VERSION"), rayon::current_num_threads());
    let (job, plan) = patiently(async || runs::start(lease, version, threads).await).await?;
    let plan = Plan::from_stored(plan)?;

    let reading = Progress { activity: "cutting trials".into(), ..Progress::default() };
    report(lease, job, &reading).await;
    let materials = patiently(async || gather(&lease.tenant, &plan).await).await?;

    let (reporter, reports) = watch::channel(reading);
    let training = tokio::task::spawn_blocking(move || train(&plan, &materials, &reporter));
    let (results, ()) = tokio::join!(training, relay(lease, job, reports));
    let results = results??;
    patiently(async || runs::succeed(lease, &results).await).await
}

async fn gather(tenant: &Tenant, plan: &Plan) -> Result<Materials> {
    let (mut listed, mut corpus) = (Vec::new(), Corpus::default());
    for data in &plan.data {
        let recording = recordings::get(tenant, data.recording).await?;
        let recording =
            recording.with_context(|| format!("recording {} is gone", data.recording))?;
        let events = recordings::events(tenant, recording.id).await?;
        let trials = selection::trials(&recording, &events, &data.labels, &plan.classes);
        let wanted = trials.iter().map(|trial| trial.event).collect();
        let cut = signals::cut(tenant, &recording, plan.recipe.preprocessing.clone(), wanted);
        corpus.insert(recording.id.to_string(), cut.await?);
        listed.push(trials);
    }
    let (parent, seen_by_parent) = match plan.parent {
        Some(id) => {
            let weights = models::weights(tenant, id).await?.context("the model is gone")?;
            let seen = serde_json::from_value(models::seen(tenant, id).await?)?;
            (Some(Model::from_file(&weights.file)?), seen)
        }
        None => (None, TrialSet::default()),
    };
    Ok(Materials {
        catalog: Catalog::new(plan.classes.clone(), listed),
        corpus,
        parent,
        seen_by_parent,
    })
}

/// Stops at the next step once nobody listens to `reporter`: the lease has then been let go.
fn train(
    plan: &Plan,
    materials: &Materials,
    reporter: &watch::Sender<Progress>,
) -> Result<Results> {
    let Materials { catalog, corpus, parent, seen_by_parent } = materials;
    let experiment = Experiment {
        recipe: &plan.recipe,
        seed: plan.seed,
        catalog,
        corpus,
        parent: parent.as_ref(),
    };
    let mut monitor = |decode::Progress { fraction, activity, losses }| match reporter
        .send(Progress { fraction, activity, losses })
    {
        Ok(()) => ControlFlow::Continue(()),
        Err(_) => ControlFlow::Break(()),
    };
    let outcome = match plan.protocol.as_ref().zip(plan.subject.as_ref()) {
        Some((protocol, subject)) => experiment.test(protocol, subject, &mut monitor)?,
        None => experiment.pretrain(&mut monitor)?,
    };
    results(outcome, plan.parent, seen_by_parent)
}

fn results(
    outcome: Outcome,
    parent: Option<ModelId>,
    seen_by_parent: &TrialSet,
) -> Result<Results> {
    let (mut folds, mut models) = (Vec::new(), Vec::new());
    for fold in outcome.folds {
        let id = ModelId::generate();
        let (card, seen) = (to_value(fold.card)?, to_value(fold.seen.union(seen_by_parent))?);
        models.push(NewModel { id, parent, card, seen, file: fold.file });
        folds.push(StoredFold { model: id, report: fold.report });
    }
    Ok(Results {
        metrics: to_value(outcome.metrics)?,
        confusion: to_value(outcome.confusion)?,
        folds: to_value(folds)?,
        scores: to_value(outcome.scores)?,
        warnings: outcome.warnings,
        models,
    })
}

/// Passes progress on to Redis until the training ends.
async fn relay(lease: &Lease, job: JobId, mut reports: watch::Receiver<Progress>) {
    while reports.changed().await.is_ok() {
        let latest = reports.borrow_and_update().clone();
        report(lease, job, &latest).await;
        tokio::time::sleep(REPORT_INTERVAL).await;
    }
}

async fn report(lease: &Lease, job: JobId, progress: &Progress) {
    progress::report(&lease.tenant, job, RunId(lease.task), lease.attempt, progress).await;
}
