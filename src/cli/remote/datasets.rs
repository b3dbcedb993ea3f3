use std::collections::BTreeSet;

use anyhow::Result;
use serde_json::{Value, json};

use super::session::Session;
use crate::{
    cli::terminal::{Consent, Table, counted, moment, note, plain, say},
    client::{escaped, items, text},
};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the datasets. This is the default.
    List,
    /// Show a dataset's recordings.
    Show {
        /// Its name or id.
        dataset: String,
    },
    /// Delete a dataset, or one subject or recording of it.
    Delete {
        /// Its name or id.
        dataset: String,
        /// Delete only this subject.
        #[arg(long)]
        subject: Option<String>,
        /// Delete only this recording.
        #[arg(long, value_name = "ID", conflicts_with = "subject")]
        recording: Option<uuid::Uuid>,
        #[command(flatten)]
        consent: Consent,
    },
}

pub async fn run(args: Args, lab: &Session) -> Result<()> {
    match args.action.unwrap_or(Action::List) {
        Action::List => list(lab).await,
        Action::Show { dataset } => show(lab, lab.dataset(&dataset).await?).await,
        Action::Delete { dataset: name, subject, recording, consent } => {
            let whole = format!("/v1/datasets/{}", lab.dataset_id(&name).await?);
            let (what, path) = match (subject, recording) {
                (Some(subject), _) => (
                    format!("subject {subject} of {name}"),
                    format!("{whole}/subjects/{}", escaped(&subject)),
                ),
                (_, Some(id)) => (format!("recording {id}"), format!("/v1/recordings/{id}")),
                (None, None) => (format!("the dataset {name}"), whole),
            };
            consent.require(&format!("delete {what}"))?;
            delete(lab, &what, &path).await
        }
    }
}

pub async fn recordings(lab: &Session, dataset: &Value) -> Result<Vec<Value>> {
    lab.list(&format!("/v1/datasets/{}/recordings", text(dataset, "id")?)).await
}

async fn list(lab: &Session) -> Result<()> {
    let datasets = lab.list("/v1/datasets").await?;
    if lab.json {
        return lab.show(&datasets, || Ok(()));
    }
    let mut table = Table::new(["name", "paradigm", "subjects", "recordings", "created", "id"]);
    for dataset in &datasets {
        let recordings = recordings(lab, dataset).await?;
        let subjects: BTreeSet<_> = recordings.iter().flat_map(|r| r["subject"].as_str()).collect();
        table.row([
            plain(&dataset["name"]),
            plain(&dataset["paradigm"]),
            subjects.len().to_string(),
            recordings.len().to_string(),
            moment(&dataset["created_at"]),
            plain(&dataset["id"]),
        ]);
    }
    table.print_or("There is no dataset yet: make one with `evoked upload FOLDER`.")
}

async fn show(lab: &Session, mut dataset: Value) -> Result<()> {
    dataset["recordings"] = json!(recordings(lab, &dataset).await?);
    lab.show(&dataset, || {
        let mut about = Table::default();
        for field in ["name", "id", "paradigm", "labels", "frequencies"] {
            about.row([field.to_owned(), plain(&dataset[field])]);
        }
        about.print()?;
        say("")?;
        let heading = ["subject", "session", "run", "status", "channels", "Hz", "id", "trials"];
        let mut table = Table::new(heading);
        for recording in items(&dataset["recordings"]) {
            let names = ["subject", "session", "run", "status"].map(|f| plain(&recording[f]));
            let last = if recording["error"].is_null() { "trials" } else { "error" };
            let rest = ["sampling_rate", "id", last].map(|field| plain(&recording[field]));
            let channels = items(&recording["channels"]).len().to_string();
            table.row(names.into_iter().chain([channels]).chain(rest));
        }
        table.print_or("It has no recording yet: add some with `evoked upload`.")
    })
}

async fn delete(lab: &Session, what: &str, path: &str) -> Result<()> {
    let answer = lab.delete(path).await?;
    lab.show(&answer, || {
        say(format!("Deleted {what}."))?;
        let models = items(&answer["models"]);
        if !models.is_empty() {
            let count = counted(models.len(), "model");
            note(format!("It was learned by {count}, which `evoked models delete` can remove:"));
        }
        models.iter().map(plain).try_for_each(say)
    })
}
