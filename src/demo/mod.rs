//! The main job from start to finish, through the API alone.

mod data;

use std::{
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use self::data::{Folder, Study};
use crate::{
    cli::{
        Up, print,
        remote::{
            jobs, patience,
            upload::{Outcome, transfer},
        },
        shutdown_signal,
        terminal::{Meter, decimal, say},
    },
    client::{Client, items, text},
};

/// A short calibration, where pretraining matters most.
const FEW_TRIALS: u64 = 240;
const PATIENCE_SECONDS: u64 = 120;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    up: Up,
    /// P300 recordings, in a folder for each dataset. By default some are simulated.
    #[arg(long)]
    data: Option<PathBuf>,
    /// Stop after the results, and do not go on serving.
    #[arg(long)]
    exit: bool,
}

pub async fn run(args: Args) -> Result<()> {
    let mut shutdown = std::pin::pin!(shutdown_signal()?);
    let study = args.data.as_deref().map_or_else(Study::simulate, Study::find)?;
    let installation = args.up.start(true).await?;
    let url = format!("http://{}", installation.address);

    let tour = async {
        let operator = Client::local(&url, &installation.admin_key)?;
        let lab = operator.post("/v1/labs", &json!({"name": "demo"})).await?;
        let key = text(&lab, "key")?;
        print(&format!("evoked is up at {url}"))?;
        let lab = operator.with_key(key).with_patience(patience(PATIENCE_SECONDS));
        main_job(&lab, &study, &args.up.dir).await?;
        print(&format!("\nThe dashboard is at {url}/ and the API at {url}/docs"))?;
        print(&format!("Sign in with the demo lab's key: {key}"))?;
        if args.exit {
            say(format!("To serve them again: evoked up --dir {}", args.up.dir.display()))?;
        } else {
            print(&format!("For the command line: export EVOKED_URL={url} EVOKED_KEY={key}"))?;
            print("Press Ctrl-C to stop.")?;
            std::future::pending::<()>().await;
        }
        Ok(())
    };
    let result = tokio::select! {
        result = tour => result,
        () = &mut shutdown => Ok(()),
    };
    installation.stop().await;
    result
}

/// An uploaded dataset.
struct Dataset {
    id: String,
    name: String,
    /// Each with their number of trials, in the order of the files.
    subjects: Vec<(String, u64)>,
}

async fn main_job(lab: &Client, study: &Study, folder: &Path) -> Result<()> {
    let mut datasets = Vec::new();
    for folder in &study.folders {
        datasets.extend(upload(lab, folder).await?);
    }
    let (home, held_out) = choose_subjects(&datasets, study.held_out)?;
    let subjects: Vec<_> = held_out.iter().map(|(subject, _)| subject.as_str()).collect();
    say(format!("Kept out of pretraining: {} of {}", subjects.join(" and "), home.name))?;

    let mut ids: Vec<_> = datasets.iter().map(|dataset| json!(dataset.id)).collect();
    if let Some(simulation) = &study.simulation {
        let job = json!({"kind": "simulate", "simulation": simulation});
        ids.push(carry_out(lab, "Simulating a fourth set-up", &job).await?[0]["dataset"].clone());
    }
    let exclusion = |subject| json!({"dataset": home.id, "subject": subject});
    let pretraining = json!({
        "kind": "pretrain",
        "datasets": ids,
        "exclude": subjects.iter().map(exclusion).collect::<Vec<_>>(),
        "method": {"name": "erpenet"},
    });
    let pretrained = carry_out(lab, "Pretraining ERPENet", &pretraining).await?;
    let model = text(&pretrained[0], "model")?;

    let mut table = vec![format!(
        "{:<8} {:<12} {:<11} {:>5} {:>9}  confusion [true][predicted]",
        "subject", "trained on", "start", "AUC", "balanced"
    )];
    let few = format!("{FEW_TRIALS} trials");
    for (amount, train_trials) in [(few.as_str(), Some(FEW_TRIALS)), ("first half", None)] {
        let starts = [
            ("pretrained", json!({"kind": "finetune", "model": model})),
            ("random", json!({"kind": "evaluate", "methods": [{"name": "erpenet"}]})),
        ];
        for (start, mut job) in starts {
            job["dataset"] = json!(home.id);
            job["subjects"] = json!(subjects);
            job["protocol"] = json!({"name": "chronological", "train_trials": train_trials});
            let runs = carry_out(lab, &format!("From {start} weights, {amount}"), &job).await?;
            table.extend(runs.iter().map(|run| row(run, amount, start)));
        }
    }
    print("")?;
    table.iter().try_for_each(say)?;
    print(&format!("Each is tested on the second half of the subject's {} trials.", study.kind))?;

    let file = folder.join("pretrained.safetensors");
    std::fs::write(&file, lab.download(&format!("/v1/models/{model}/weights")).await?)?;
    print(&format!("The pretrained encoder is model {model}, saved as {}", file.display()))
}

/// Uploads a folder as a dataset. `None` if nothing in it gives trials.
async fn upload(lab: &Client, folder: &Folder) -> Result<Option<Dataset>> {
    let start = Instant::now();
    let dataset =
        lab.post("/v1/datasets", &json!({"name": folder.name, "paradigm": "p300"})).await?;
    let id = text(&dataset, "id")?.to_owned();

    let (mut subjects, mut problems) = (Vec::<(String, u64)>::new(), Vec::new());
    for Outcome { path, recording, .. } in
        transfer(lab, &id, &folder.recordings, &json!({}), false).await?
    {
        let by_class = recording["trials"].as_object().into_iter().flatten();
        let trials: u64 = by_class.filter_map(|(_, count)| count.as_u64()).sum();
        let subject = recording["subject"].as_str().unwrap_or_default();
        let is_placed = items(&recording["channels"]).iter().any(|c| c["electrode"].is_string());
        match subjects.last_mut() {
            _ if trials == 0 => {
                let cause = recording["error"].as_str().unwrap_or("it has no target or nontarget");
                problems.push(format!("  left out {path}: {cause}"));
            }
            _ if !is_placed => problems.push(format!("  left out {path}: it names no electrode")),
            Some((last, total)) if last == subject => *total += trials,
            _ => subjects.push((subject.to_owned(), trials)),
        }
    }
    let trials: u64 = subjects.iter().map(|(_, trials)| trials).sum();
    let outcome = format!("{trials} trials of {} subject(s)", subjects.len());
    step_done(&format!("Uploading {}", folder.name), &outcome, start)?;
    problems.iter().try_for_each(say)?;
    Ok((trials > 0).then(|| Dataset { id, name: folder.name.clone(), subjects }))
}

/// The last `count` subjects of the dataset where they have most trials and others remain.
fn choose_subjects(datasets: &[Dataset], count: usize) -> Result<(&Dataset, &[(String, u64)])> {
    let candidates = datasets.iter().filter(|dataset| dataset.subjects.len() > count);
    candidates
        .map(|dataset| (dataset, &dataset.subjects[dataset.subjects.len() - count..]))
        .max_by_key(|(_, last)| last.iter().map(|(_, trials)| trials).sum::<u64>())
        .context("the demo needs a dataset with two subjects, to keep one out of pretraining")
}

/// Submits a job, shows its progress, and returns its runs.
async fn carry_out(lab: &Client, title: &str, request: &Value) -> Result<Vec<Value>> {
    let (start, job) = (Instant::now(), lab.post("/v1/jobs", request).await?);
    let job = jobs::follow(lab, text(&job, "id")?, Meter::start(title).logged()).await?;
    step_done(title, text(&job, "status")?, start)?;
    jobs::require_success(&job)?;
    Ok(items(&job["results"]).to_vec())
}

fn step_done(title: &str, outcome: &str, start: Instant) -> Result<()> {
    say(format!("{title:<40} {outcome} ({:.1} s)", start.elapsed().as_secs_f64()))
}

fn row(run: &Value, amount: &str, start: &str) -> String {
    let metric = |name| decimal(&run["metrics"][name]);
    format!(
        "{:<8} {amount:<12} {start:<11} {:>5} {:>9}  {}",
        run["subject"].as_str().unwrap_or_default(),
        metric("auc"),
        metric("balanced_accuracy"),
        run["confusion"]["counts"],
    )
}
