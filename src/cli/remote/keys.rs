use anyhow::Result;
use chrono::{TimeDelta, Utc};
use serde_json::{Value, json};

use super::session::{Session, one_of};
use crate::{
    cli::terminal::{Consent, Table, moment, note, plain, say},
    client::text,
};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the keys. This is the default.
    List,
    /// Create a key, and print it this once.
    Create {
        /// Whom or what it is for.
        name: String,
        /// `read` looks and predicts, `write` also uploads and trains, `owner` also manages keys.
        #[arg(long, default_value = "write", value_parser = ["read", "write", "owner"])]
        role: String,
        /// Let it expire after this many days.
        #[arg(long, value_parser = clap::value_parser!(u16).range(1..))]
        days: Option<u16>,
    },
    /// Revoke a key, at once and for good.
    Revoke {
        /// Its name or id.
        key: String,
        #[command(flatten)]
        consent: Consent,
    },
}

pub async fn run(args: Args, lab: &Session) -> Result<()> {
    match args.action.unwrap_or(Action::List) {
        Action::List => {
            let keys = lab.list("/v1/keys").await?;
            lab.show(&keys, || table(&keys).print())
        }
        Action::Create { name, role, days } => {
            let expires_at = days.map(|days| Utc::now() + TimeDelta::days(days.into()));
            let request = json!({"name": name, "role": role, "expires_at": expires_at});
            hand_over(lab, &lab.post("/v1/keys", &request).await?)
        }
        Action::Revoke { key, consent } => {
            let mut keys = lab.list("/v1/keys").await?;
            keys.retain(|key| key["revoked_at"].is_null());
            let key = one_of(keys, "key", &key)?;
            let name = plain(&key["name"]);
            consent.require(&format!("revoke the key {name}"))?;
            let path = format!("/v1/keys/{}", text(&key, "id")?);
            lab.show(&lab.delete(&path).await?, || say(format!("The key {name} is revoked.")))
        }
    }
}

/// The key stands alone on standard output, so that a shell can capture it.
pub fn hand_over(session: &Session, created: &Value) -> Result<()> {
    session.show(created, || {
        note(format!("The key for {} is shown only this once.", plain(&created["name"])));
        say(text(created, "key")?)
    })
}

fn table(keys: &[Value]) -> Table {
    let mut table = Table::new(["name", "role", "created", "expires", "revoked", "id"]);
    for key in keys {
        let times = ["created_at", "expires_at", "revoked_at"].map(|field| moment(&key[field]));
        let names = [plain(&key["name"]), plain(&key["role"])];
        table.row(names.into_iter().chain(times).chain([plain(&key["id"])]));
    }
    table
}
