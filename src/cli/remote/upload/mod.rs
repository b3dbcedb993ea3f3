pub mod find;

mod transfer;

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

use anyhow::{Result, ensure};
use eeg::{bids::Entities, formats::Found};
use serde_json::{Value, json};

pub use self::transfer::{Outcome, transfer};
use super::{
    fields::{pair, reworded},
    session::{Session, any_of, is_id},
};
use crate::{
    cli::{
        exit::Exit,
        inspect::Reading,
        terminal::{Table, counted, note, plain, say},
    },
    client::{items, text},
};

const FLAGS: &[(&str, &str)] = &[
    ("the option `sampling_rate`", "--sampling-rate"),
    ("the option `channels`", "--channels"),
    ("the option `unit`", "--unit"),
    ("the option `variables`", "--variables"),
    ("the option `stream`", "--stream"),
    ("the option `trigger_channel`", "--trigger-channel"),
    ("the names under `events` with `labels`", "them with --label"),
];

#[derive(clap::Args)]
pub struct Args {
    /// Recordings, folders, a BIDS dataset or zips. Side files are found beside their recordings.
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The dataset, which is made if it is new. By default it is named after the folder.
    #[arg(long, short)]
    dataset: Option<String>,
    /// Map an event to a class, as in "S  2=target". Give it once for each event.
    #[arg(long, value_name = "EVENT=CLASS", value_parser = pair::<String>)]
    label: Vec<(String, String)>,
    /// Make an SSVEP dataset with these flickers, as in left=13,right=17. Without it, P300.
    #[arg(long, value_name = "CLASS=HZ", value_parser = pair::<f64>, value_delimiter = ',')]
    frequencies: Vec<(String, f64)>,
    /// By default from BIDS names such as sub-01, or else each recording's own name.
    #[arg(long)]
    subject: Option<String>,
    /// By default from BIDS names such as ses-01.
    #[arg(long)]
    session: Option<String>,
    /// By default from BIDS names such as run-01.
    #[arg(long)]
    run: Option<String>,
    /// Take only the recordings whose path holds this text, such as task-oddball.
    #[arg(long, value_name = "TEXT")]
    only: Option<String>,
    /// Search every folder within, also where the folder has recordings of its own.
    #[arg(long, short)]
    recursive: bool,
    /// Send also what is there already, and delete the earlier copy. For mending --unit and the like.
    #[arg(long)]
    replace: bool,
    /// Show what was found, and send nothing.
    #[arg(long)]
    dry_run: bool,
    #[command(flatten, next_help_heading = "What the files do not say")]
    reading: Reading,
}

pub(super) async fn run(args: Args, lab: &Session) -> Result<()> {
    let mut recordings = find::recordings(&args.paths, args.recursive)?;
    recordings.retain(|found| args.only.as_ref().is_none_or(|text| found.path.contains(text)));
    ensure!(
        !recordings.is_empty(),
        "no recording was found: links within a folder are not followed, and `evoked inspect \
         FILE` tells why a file is not read"
    );
    let Args { subject, session, run, .. } = &args;
    let given = Entities { subject: subject.clone(), session: session.clone(), run: run.clone() };
    find::label(&mut recordings, &given)?;
    if args.dry_run {
        return preview(&recordings, lab);
    }

    let dataset = args.prepare_dataset(lab).await?;
    let mut options = serde_json::to_value(&args.reading)?;
    options.as_object_mut().into_iter().for_each(|all| all.retain(|_, value| !value.is_null()));
    let outcomes =
        transfer(lab, text(&dataset, "id")?, &recordings, &options, args.replace).await?;
    let answer = json!({"dataset": dataset, "recordings": outcomes});
    lab.show(&answer, || describe(&dataset, &outcomes))?;
    match outcomes.iter().filter(|outcome| outcome.recording["status"] == "failed").count() {
        0 => Ok(()),
        failed => Err(Exit::WorkFailed.because(format!("{} failed", counted(failed, "recording")))),
    }
}

impl Args {
    async fn prepare_dataset(&self, lab: &Session) -> Result<Value> {
        let name = self.dataset.clone().map_or_else(|| self.folder_name(), Ok)?;
        let labels = json!(BTreeMap::from_iter(self.label.clone()));
        let frequencies = json!(BTreeMap::from_iter(self.frequencies.clone()));
        let found = match is_id(&name) {
            true => Some(lab.dataset(&name).await?),
            false => any_of(lab.list("/v1/datasets").await?, "dataset", &name)?,
        };
        let Some(mut dataset) = found else {
            let paradigm = if self.frequencies.is_empty() { "p300" } else { "ssvep" };
            let new = json!({
                "name": name, "paradigm": paradigm, "labels": labels, "frequencies": frequencies,
            });
            return lab.post("/v1/datasets", &new).await;
        };
        if !self.frequencies.is_empty() && dataset["frequencies"] != frequencies {
            let cure = "delete it, or give another --dataset";
            return Err(Exit::Usage.because(format!("{name} has other frequencies: {cure}")));
        }
        if self.label.is_empty() {
            return Ok(dataset);
        }
        self.label.iter().for_each(|(event, class)| dataset["labels"][event] = json!(class));
        let path = format!("/v1/datasets/{}", text(&dataset, "id")?);
        lab.patch(&path, &json!({"labels": dataset["labels"]})).await
    }

    /// The nearest folder to the first path that is not that of a subject or a session.
    fn folder_name(&self) -> Result<String> {
        let path = std::path::absolute(&self.paths[0])?;
        let folder = path.ancestors().find(|path| path.is_dir()).unwrap_or(&path).canonicalize()?;
        let is_study = |name: &String| {
            !["", "eeg"].contains(&&**name) && Entities::from_file_name(name) == Entities::default()
        };
        let name = folder.ancestors().map(find::name).find(is_study);
        name.ok_or_else(|| Exit::Usage.because("give the dataset's name with --dataset"))
    }
}

fn preview(recordings: &[Found], lab: &Session) -> Result<()> {
    let entry = |Found { path, files, entities: Entities { subject, session, run } }: &Found| {
        let side_files: Vec<_> = files[1..].iter().map(|file| find::name(file)).collect();
        json!({
            "path": path, "subject": subject, "session": session, "run": run,
            "side_files": side_files,
        })
    };
    let entries: Vec<_> = recordings.iter().map(entry).collect();
    lab.show(&entries, || {
        let fields = ["path", "subject", "session", "run", "side_files"];
        let mut table = Table::new(fields.map(|field| field.replace('_', " ")));
        entries.iter().for_each(|entry| table.row(fields.map(|field| plain(&entry[field]))));
        table.print()
    })
}

fn describe(dataset: &Value, outcomes: &[Outcome]) -> Result<()> {
    let mut table = Table::new(["recording", "subject", "status", "trials"]);
    let (mut warnings, mut unmapped) = (BTreeMap::<_, Vec<_>>::new(), BTreeSet::new());
    for Outcome { path, skipped, recording } in outcomes {
        let status = if *skipped { "already there".into() } else { plain(&recording["status"]) };
        let detail = recording.get("error").filter(|error| !error.is_null());
        let detail = reworded(&plain(detail.unwrap_or(&recording["trials"])), FLAGS);
        table.row([path.clone(), plain(&recording["subject"]), status, detail]);
        for warning in items(&recording["warnings"]).iter().filter(|_| !skipped) {
            warnings.entry(reworded(&plain(warning), FLAGS)).or_default().push(path);
        }
        if recording["trials"] == json!({}) {
            unmapped.extend(recording["events"].as_object().into_iter().flatten().map(|e| e.0));
        }
    }
    table.print()?;
    for (warning, paths) in warnings {
        let whose = if let [only] = &paths[..] { only } else { &counted(paths.len(), "recording") };
        note(format!("warning: {whose}: {warning}"));
    }

    let is_new = |outcome: &&Outcome| !outcome.skipped && outcome.recording["status"] == "ready";
    let new = counted(outcomes.iter().filter(is_new).count(), "recording");
    say(format!("Added {new} to {} ({}).", plain(&dataset["name"]), plain(&dataset["id"])))?;
    if let Some(event) = unmapped.first() {
        let some: Vec<_> = unmapped.iter().take(20).collect();
        note(format!("Some recordings have no trials yet. Their events include {some:?}."));
        note(format!(
            "Repeat the command with a class for each, as in --label \"{event}=target\"."
        ));
        if dataset["paradigm"] == "p300" {
            note("If they are SSVEP, delete the dataset and repeat it with --frequencies.");
        }
    }
    Ok(())
}
