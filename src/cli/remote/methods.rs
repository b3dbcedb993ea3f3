use anyhow::Result;

use super::session::{Session, one_of};
use crate::cli::terminal::{Table, plain, say};

#[derive(clap::Args)]
pub struct Args {
    /// The method whose settings to show.
    method: Option<String>,
}

pub async fn run(args: Args, lab: &Session) -> Result<()> {
    let Some(name) = args.method else { return list(lab).await };
    let method = one_of(lab.list("/v1/methods").await?, "method", &name)?;
    lab.show(&method, || {
        let mut table = Table::new(["setting", "default", "meaning"]);
        for (name, schema) in method["settings"]["properties"].as_object().into_iter().flatten() {
            let meaning = plain(&schema["description"]).replace('\n', " ");
            table.row([name.clone(), schema["default"].to_string().replace('"', ""), meaning]);
        }
        for (name, default) in method["preprocessing"].as_object().into_iter().flatten() {
            table.row([format!("preprocessing.{name}"), default.to_string().replace('"', "")]);
        }
        table.print()?;
        say("")?;
        say(plain(&method["citation"]))
    })
}

async fn list(lab: &Session) -> Result<()> {
    let methods = lab.list("/v1/methods").await?;
    lab.show(&methods, || {
        let fields = ["name", "paradigms", "kinds"];
        let mut table = Table::new(fields);
        methods.iter().for_each(|method| table.row(fields.map(|field| plain(&method[field]))));
        table.print()
    })
}
