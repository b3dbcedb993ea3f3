use anyhow::Result;
use serde_json::{Value, json};

use super::{
    fields::Assignment,
    keys::hand_over,
    session::{Server, Session, one_of},
};
use crate::{
    cli::terminal::{Consent, Table, moment, plain, say},
    client::text,
};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the labs. This is the default.
    List,
    /// Create a lab, and print its first key this once.
    Create { name: String },
    /// Show a lab's quotas and usage.
    Show {
        /// Its name or id. Without one, the lab of EVOKED_KEY, which needs no operator.
        lab: Option<String>,
    },
    /// Change a lab's name or quotas.
    Change {
        /// Its name or id.
        lab: String,
        /// Its new name.
        #[arg(long, required_unless_present = "quota")]
        name: Option<String>,
        /// One of those that `evoked labs show` lists. Give it once for each.
        #[arg(long, value_name = "NAME=VALUE")]
        quota: Vec<Assignment>,
    },
    /// Give a lab a new owner's key, and print it this once.
    Key {
        /// Its name or id.
        lab: String,
    },
    /// Delete a lab, with all of its data, results and models.
    Delete {
        /// Its name or id.
        lab: String,
        #[command(flatten)]
        consent: Consent,
    },
}

pub async fn run(args: Args, server: &Server) -> Result<()> {
    let action = args.action.unwrap_or(Action::List);
    let session = &match action {
        Action::Show { lab: None } => server.as_lab()?,
        _ => server.as_operator()?,
    };
    let find = async |lab: &str| one_of(session.list("/v1/labs").await?, "lab", lab);
    match action {
        Action::List => list(session).await,
        Action::Create { name } => {
            hand_over(session, &session.post("/v1/labs", &json!({"name": name})).await?)
        }
        Action::Show { lab: None } => show(session, &session.get("/v1/lab").await?),
        Action::Show { lab: Some(lab) } => show(session, &find(&lab).await?),
        Action::Change { lab, name, quota } => {
            let mut changes = json!({"name": name});
            quota.into_iter().for_each(|quota| quota.apply(&mut changes["quotas"]));
            show(session, &session.patch(&path(&find(&lab).await?)?, &changes).await?)
        }
        Action::Key { lab } => {
            let request = json!({"name": "from the operator", "role": "owner"});
            let path = path(&find(&lab).await?)? + "/keys";
            hand_over(session, &session.post(&path, &request).await?)
        }
        Action::Delete { lab, consent } => {
            let lab = find(&lab).await?;
            let name = plain(&lab["name"]);
            consent.require(&format!("delete the lab {name} and all that it has"))?;
            session.delete(&path(&lab)?).await?;
            session.show(&lab, || say(format!("The lab {name} is deleted.")))
        }
    }
}

fn path(lab: &Value) -> Result<String> {
    Ok(format!("/v1/labs/{}", text(lab, "id")?))
}

async fn list(operator: &Session) -> Result<()> {
    let labs = operator.list("/v1/labs").await?;
    operator.show(&labs, || {
        let mut table = Table::new(["name", "created", "id"]);
        for lab in &labs {
            table.row([plain(&lab["name"]), moment(&lab["created_at"]), plain(&lab["id"])]);
        }
        table.print_or("There is no lab yet: make one with `evoked labs create NAME`.")
    })
}

fn show(session: &Session, lab: &Value) -> Result<()> {
    session.show(lab, || {
        say(format!("{} ({})", plain(&lab["name"]), plain(&lab["id"])))?;
        let mut table = Table::new(["quota", "limit", "used"]);
        for (name, limit) in lab["quotas"].as_object().into_iter().flatten() {
            table.row([name.clone(), plain(limit), plain(&lab["usage"][name])]);
        }
        table.print()
    })
}
