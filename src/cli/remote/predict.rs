use anyhow::Result;
use serde_json::{Value, json};

use super::{
    datasets,
    fields::reworded_error,
    session::{ModelName, Session, is_id},
};
use crate::{
    cli::{
        exit::Exit,
        terminal::{Meter, plain, print_csv, warn},
    },
    client::{items, text},
    spreadsheet::{self, Rows},
};

/// Within what one answer may hold, for predictions and for codes.
const TRIALS_A_REQUEST: usize = 20_000;

#[derive(clap::Args)]
pub struct Args {
    /// An id, name@3 or name@latest.
    model: ModelName,
    /// By name or id.
    #[arg(required_unless_present = "recording")]
    dataset: Option<String>,
    /// Only these subjects, with commas between.
    #[arg(long, value_delimiter = ',')]
    subjects: Vec<String>,
    /// One recording, in the place of a dataset.
    #[arg(long, value_name = "ID", conflicts_with_all = ["dataset", "subjects"])]
    recording: Option<uuid::Uuid>,
    /// Print each trial's latent vector, and not its class.
    #[arg(long)]
    encode: bool,
    /// In a model with a head for each dataset, use this dataset's.
    #[arg(long, value_name = "DATASET")]
    head: Option<String>,
}

pub async fn run(args: Args, lab: &Session) -> Result<()> {
    // By its id, so that `name@latest` cannot change between two recordings.
    let model = lab.get(&args.model.path()).await?;
    let route = if args.encode { "encode" } else { "predict" };
    let path = format!("/v1/models/{}/{route}", text(&model, "id")?);
    let head = match &args.head {
        Some(name) if !is_id(name) => Some(lab.dataset_id(name).await?),
        id => id.clone(),
    };
    let recordings = args.recordings(lab).await?;

    let (mut meter, mut answers) = (Meter::start("Applying"), Vec::new());
    for (done, recording) in recordings.iter().enumerate() {
        let activity = format!("subject {}", plain(&recording["subject"]));
        meter.set(done as f64 / recordings.len() as f64, &activity);
        let request = json!({"recording": recording["id"], "dataset": head});
        let mut answer = in_parts(lab, &path, request).await?;
        answer["recording"] = recording["id"].clone();
        for field in ["subject", "session", "run"] {
            answer[field] = recording[field].clone();
        }
        answers.push(answer);
    }
    drop(meter);
    warn(answers.iter().flat_map(|answer| items(&answer["warnings"])));
    lab.show(&answers, || print_csv(&spreadsheet::write(rows(&answers, args.encode))?))
}

impl Args {
    async fn recordings(&self, lab: &Session) -> Result<Vec<Value>> {
        if let Some(id) = self.recording {
            return Ok(vec![lab.get(&format!("/v1/recordings/{id}")).await?]);
        }
        let name = self.dataset.as_deref().unwrap_or_default();
        let mut recordings = datasets::recordings(lab, &lab.dataset(name).await?).await?;
        recordings.retain(|recording| recording["status"] != "failed");
        let is_absent = |subject: &&String| recordings.iter().all(|r| r["subject"] != **subject);
        let lack = match self.subjects.iter().find(is_absent) {
            Some(subject) => format!("subject {subject}"),
            None if recordings.is_empty() => "recording that could be read".into(),
            None => {
                let is_chosen = |r: &Value| self.subjects.iter().any(|s| r["subject"] == *s);
                recordings.retain(|recording| self.subjects.is_empty() || is_chosen(recording));
                return Ok(recordings);
            }
        };
        Err(Exit::NotFound.because(format!("{name} has no {lack}: see `evoked datasets show`")))
    }
}

/// One answer for all of a recording's trials, however many requests that takes.
async fn in_parts(lab: &Session, path: &str, mut request: Value) -> Result<Value> {
    let mut trials = Vec::new();
    loop {
        (request["offset"], request["limit"]) = (json!(trials.len()), json!(TRIALS_A_REQUEST));
        let answer = lab.post(path, &request).await;
        let mut answer =
            answer.map_err(|error| reworded_error(error, &[("`dataset`", "--head")]))?;
        let part: Vec<Value> = serde_json::from_value(answer["items"].take())?;
        let is_last = part.len() < TRIALS_A_REQUEST;
        trials.extend(part);
        if is_last {
            answer["items"] = trials.into();
            return Ok(answer);
        }
    }
}

fn rows(answers: &[Value], encoded: bool) -> Rows {
    let Some(first) = answers.first() else { return Vec::new() };
    let example = answers.iter().find_map(|answer| answer["items"].get(0)).unwrap_or(&Value::Null);
    let of_recording = ["subject", "session", "run", "recording"];
    let mut of_trial = vec!["event", "start_s", "label", "predicted", "score"];
    of_trial.retain(|field| example.get(field).is_some());
    let (vector, components): (_, Vec<_>) = match encoded {
        true => ("latent", (0..items(&example["latent"]).len()).map(|i| format!("z{i}")).collect()),
        false => {
            let classes = items(&first["classes"]).iter();
            ("probabilities", classes.map(|class| format!("p_{}", plain(class))).collect())
        }
    };

    let names = of_recording.iter().chain(&of_trial).map(|field| field.to_string());
    let mut rows = vec![names.chain(components).collect()];
    let written = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => spreadsheet::text(text),
        number => number.to_string(),
    };
    for answer in answers {
        for trial in items(&answer["items"]) {
            let fields = of_recording.iter().map(|field| &answer[field]);
            let fields = fields.chain(of_trial.iter().map(|field| &trial[field]));
            rows.push(fields.chain(items(&trial[vector])).map(written).collect());
        }
    }
    rows
}
