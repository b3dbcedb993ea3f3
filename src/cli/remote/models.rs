use std::path::PathBuf;

use anyhow::{Context, Result};
use indicatif::HumanBytes;
use serde_json::{Value, json};

use super::{
    fields,
    session::{ModelName, Session},
};
use crate::{
    cli::terminal::{Consent, Table, counted, moment, note, plain, say},
    client::{items, text},
};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the models that are named, published, pretrained or from elsewhere. This is the default.
    List {
        /// List those of single subjects too.
        #[arg(long)]
        all: bool,
    },
    /// List the models that any lab has published.
    Catalogue,
    /// Show a model's card.
    Show {
        /// An id, name@3 or name@latest.
        model: ModelName,
    },
    /// Make a model the next revision of a name.
    Name {
        /// An id, name@3 or name@latest.
        model: ModelName,
        name: String,
    },
    /// Let all labs fetch, apply and fine-tune a model. They see no subject or dataset of yours.
    Publish {
        /// An id, name@3 or name@latest.
        model: ModelName,
        /// Name it first.
        #[arg(long)]
        name: Option<String>,
    },
    /// Take a model out of the catalogue.
    Withdraw {
        /// An id, name@3 or name@latest.
        model: ModelName,
    },
    /// Import a file that `evoked fetch` saved, from this installation or another.
    Import {
        file: PathBuf,
        /// Name it too.
        #[arg(long, value_parser = fields::name)]
        name: Option<String>,
    },
    /// Delete a model. Its results stay, as do the models fine-tuned from it.
    Delete {
        /// An id, name@3 or name@latest.
        model: ModelName,
        #[command(flatten)]
        consent: Consent,
    },
}

pub async fn run(args: Args, lab: &Session) -> Result<()> {
    let change = async |model: ModelName, changes: Value, deed: &str| {
        let model = lab.patch(&model.path(), &changes).await?;
        lab.show(&model, || say(format!("{deed} {}.", title(&model))))
    };
    match args.action.unwrap_or(Action::List { all: false }) {
        Action::List { all } => list(lab, all).await,
        Action::Catalogue => {
            let models = lab.list("/v1/catalogue").await?;
            let hint =
                "No model is published yet: `evoked models publish MODEL` would be the first.";
            lab.show(&models, || table(&models).print_or(hint))
        }
        Action::Show { model } => {
            let model = lab.get(&model.path()).await?;
            lab.show(&model, || card(&model).print())
        }
        Action::Name { model, name } => change(model, json!({"name": name}), "Named it").await,
        Action::Publish { model, name } => {
            let mut changes = json!({"published": true});
            name.into_iter().for_each(|name| changes["name"] = json!(name));
            change(model, changes, "Published").await
        }
        Action::Withdraw { model } => change(model, json!({"published": false}), "Withdrew").await,
        Action::Import { file, name } => import(lab, file, name).await,
        Action::Delete { model, consent } => {
            let model = lab.get(&model.path()).await?;
            consent.require(&format!("delete the model {}", title(&model)))?;
            lab.delete(&format!("/v1/models/{}", text(&model, "id")?)).await?;
            lab.show(&model, || say(format!("Deleted {}.", title(&model))))
        }
    }
}

/// `name@3`, or the id of a model that has no name.
pub fn title(model: &Value) -> String {
    match model["name"].as_str() {
        Some(name) => format!("{name}@{}", model["revision"]),
        None => plain(&model["id"]),
    }
}

async fn list(lab: &Session, all: bool) -> Result<()> {
    let mut models = lab.list("/v1/models").await?;
    let is_minor = |model: &mut Value| {
        let is_plain = model["name"].is_null() && model["published"] == false;
        is_plain && !model["subject"].is_null() && !model["run"].is_null()
    };
    let hidden = models.extract_if(.., |model| !all && !lab.json && is_minor(model)).count();
    lab.show(&models, || {
        table(&models).print_or("There is no encoder yet: `evoked train --pretrain` makes one.")?;
        if hidden > 0 {
            let count = counted(hidden, "model");
            note(format!("`evoked models list --all` adds {count} of single subjects."));
        }
        Ok(())
    })
}

async fn import(lab: &Session, file: PathBuf, name: Option<String>) -> Result<()> {
    let bytes = std::fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
    let mut model = lab.post_file("/v1/models", &bytes).await?;
    if name.is_some() {
        let path = format!("/v1/models/{}", text(&model, "id")?);
        model = lab.patch(&path, &json!({"name": name})).await?;
    }
    if model["seen_in_full"] == false {
        note(
            "warning: the file does not list all the trials that it learned from, so jobs cannot \
             check that their test trials are new to it",
        );
    }
    lab.show(&model, || say(format!("Imported {}.", title(&model))))
}

fn table(models: &[Value]) -> Table {
    let mut table = Table::new(["name", "method", "training", "published", "created", "id"]);
    for model in models {
        table.row([
            if model["name"].is_null() { "-".into() } else { title(model) },
            plain(&model["method"]),
            summary(model),
            plain(&model["published"]),
            moment(&model["created_at"]),
            plain(&model["id"]),
        ]);
    }
    table
}

fn summary(model: &Value) -> String {
    let training = match model["subject"]["name"].as_str() {
        Some(subject) => format!("for subject {subject}"),
        None => items(&model["lineage"]).last().map(training).unwrap_or_default(),
    };
    match (&model["imported"], &model["copy_of"]) {
        (Value::Bool(true), _) => training + ", imported",
        (_, Value::String(_)) => training + ", copied",
        _ => training,
    }
}

fn training(step: &Value) -> String {
    let total = |what| items(&step["datasets"]).iter().flat_map(|d| d[what].as_u64()).collect();
    let sum = |counts: Vec<u64>| counts.into_iter().fold(0, u64::saturating_add) as usize;
    let (trials, subjects) = (sum(total("trials")), sum(total("subjects")));
    format!("{} of {}", counted(trials, "trial"), counted(subjects, "subject"))
}

fn card(model: &Value) -> Table {
    let mut table = Table::default();
    table.row(["model", &title(model)]);
    let fields = "id method published imported copy_of parent job classes frequencies electrodes \
                  settings preprocessing seed version sha256";
    for field in fields.split(' ').filter(|field| !model[field].is_null()) {
        table.row([field, &plain(&model[field])]);
    }
    table.row(["size", &HumanBytes(model["bytes"].as_u64().unwrap_or_default()).to_string()]);
    if let Some(subject) = model["subject"]["name"].as_str() {
        table.row(["subject", subject]);
    }
    for step in items(&model["lineage"]) {
        let datasets =
            plain(&items(&step["datasets"]).iter().map(|d| d["dataset"].clone()).collect());
        table.row([plain(&step["kind"]), format!("{} in {datasets}", training(step))]);
    }
    table
}
