use anyhow::Result;
use serde_json::{Value, json};

use super::{compare, session::Session};
use crate::{
    cli::{
        exit::Exit,
        terminal::{Meter, Table, decimal, moment, note, plain, say, warn},
    },
    client::{Client, items, text},
};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the latest jobs. This is the default.
    List {
        /// List every job.
        #[arg(long)]
        all: bool,
    },
    /// Follow a job until it ends, and show its results.
    Watch {
        /// Its id, or last.
        #[arg(default_value = "last")]
        job: String,
    },
    /// Show each run of a job as it stands, with its model.
    Show {
        /// Its id, or last.
        #[arg(default_value = "last")]
        job: String,
    },
    /// Cancel the runs that have not ended.
    Cancel {
        /// The job's id, or last.
        job: String,
    },
}

const LATEST: usize = 20;

pub(super) async fn run(args: Args, lab: &Session) -> Result<()> {
    match args.action.unwrap_or(Action::List { all: false }) {
        Action::List { all } => list(lab, all).await,
        Action::Watch { job } => report(lab, watch(lab, &lab.job_id(&job).await?).await?).await,
        Action::Show { job } => show(lab, &lab.job_id(&job).await?).await,
        Action::Cancel { job } => {
            let id = lab.job_id(&job).await?;
            let job = lab.post(&format!("/v1/jobs/{id}/cancel"), &json!({})).await?;
            lab.show(&job, || match text(&job, "status")? {
                "cancelled" => say(format!("Job {id} is cancelled.")),
                status => say(format!("Job {id} had already {status}.")),
            })
        }
    }
}

async fn list(lab: &Session, all: bool) -> Result<()> {
    let jobs = lab.list("/v1/jobs").await?;
    let hidden = if all || lab.json { 0 } else { jobs.len().saturating_sub(LATEST) };
    let datasets = lab.list("/v1/datasets").await?;
    lab.show(&jobs, || {
        let mut table = Table::new(["id", "kind", "dataset", "status", "done", "submitted"]);
        for job in &jobs[hidden..] {
            let is_used = |dataset: &&Value| {
                job["dataset"] == dataset["id"]
                    || items(&job["request"]["datasets"]).contains(&dataset["id"])
            };
            table.row([
                plain(&job["id"]),
                plain(&job["kind"]),
                plain(&datasets.iter().filter(is_used).map(|used| used["name"].clone()).collect()),
                plain(&job["status"]),
                format!("{:.0}%", 100.0 * job["progress"].as_f64().unwrap_or_default()),
                moment(&job["created_at"]),
            ]);
        }
        if hidden > 0 {
            note(format!("The last {LATEST} of {}: `evoked jobs list --all` has all.", jobs.len()));
        }
        table.print_or("There is no job yet: start one with `evoked train DATASET`.")
    })
}

async fn show(lab: &Session, id: &str) -> Result<()> {
    let job = with_results(lab, lab.get(&format!("/v1/jobs/{id}")).await?).await?;
    lab.show(&job, || {
        let heading = ["subject", "method", "status", "AUC", "balanced", "model or cause"];
        let mut table = Table::new(heading);
        for run in items(&job["results"]) {
            let names = ["subject", "label", "status"].map(|field| plain(&run[field]));
            let scores = ["auc", "balanced_accuracy"].map(|name| decimal(&run["metrics"][name]));
            let last = plain(&run[if run["error"].is_null() { "model" } else { "error" }]);
            table.row(names.into_iter().chain(scores).chain([last]));
        }
        table.print()
    })
}

async fn with_results(lab: &Client, mut job: Value) -> Result<Value> {
    job["results"] = json!(lab.list(&format!("/v1/runs?job={}", text(&job, "id")?)).await?);
    Ok(job)
}

pub(super) fn runs(job: &Value) -> usize {
    let counts = job["runs"].as_object().into_iter().flatten();
    counts.filter_map(|(_, count)| count.as_u64()).sum::<u64>() as usize
}

pub(super) async fn watch(lab: &Client, id: &str) -> Result<Value> {
    follow(lab, id, Meter::start("Training")).await
}

/// Waits until the job has ended, and returns it with its runs under `results`.
pub async fn follow(lab: &Client, id: &str, mut meter: Meter) -> Result<Value> {
    let show = |job: &Value| {
        let run = &job["running"][0];
        let activity = match (run["subject"].as_str(), run["activity"].as_str()) {
            (Some(subject), Some(activity)) => format!("subject {subject}: {activity}"),
            (None, Some(activity)) => activity.to_owned(),
            (_, None) => "waiting for a worker".to_owned(),
        };
        meter.set(job["progress"].as_f64().unwrap_or_default(), &activity);
    };
    with_results(lab, lab.wait(&format!("/v1/jobs/{id}"), show).await?).await
}

pub fn require_success(job: &Value) -> Result<()> {
    match text(job, "status")? {
        "succeeded" => Ok(()),
        "failed" => Err(Exit::WorkFailed.because(plain(&job["error"]))),
        status => Err(Exit::WorkFailed.because(format!("the job was {status}"))),
    }
}

/// Shows what came of a job that has ended, and fails unless it succeeded.
pub(super) async fn report(lab: &Session, job: Value) -> Result<()> {
    let runs = items(&job["results"]);
    warn(items(&job["warnings"]).iter().chain(runs.iter().flat_map(|run| items(&run["warnings"]))));
    let has_results = runs.iter().any(|run| run["status"] == "succeeded");
    match text(&job, "kind")? {
        _ if lab.json || !has_results => lab.show(&job, || Ok(()))?,
        "pretrain" => {
            let auc = decimal(&runs[0]["metrics"]["auc"]);
            say(format!("Model {} has a validation AUC of {auc}.", plain(&job["model"])))?;
        }
        "simulate" => say(format!("The simulated dataset is {}.", plain(&job["dataset"])))?,
        _ => {
            let path = format!("/v1/comparisons?jobs={}", text(&job, "id")?);
            compare::describe(&lab.get(&path).await?)?;
        }
    }
    require_success(&job)
}
