//! The commands that talk to a server. One file a command.

pub mod jobs;
pub mod upload;

mod compare;
mod datasets;
mod fetch;
mod fields;
mod keys;
mod labs;
mod methods;
mod models;
mod predict;
mod session;
mod train;

use anyhow::Result;

use self::session::Server;
pub use self::session::patience;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Upload recordings: files, a folder or a BIDS dataset. What is there already is skipped.
    Upload(Box<On<upload::Args>>),
    /// List, show and delete datasets.
    Datasets(On<datasets::Args>),
    /// List the methods, or show the settings of one.
    Methods(On<methods::Args>),
    /// Train on a dataset, follow the job, and show its results.
    #[command(after_help = train::EXAMPLES)]
    Train(Box<On<train::Args>>),
    /// List, watch and cancel jobs.
    Jobs(On<jobs::Args>),
    /// Compare jobs subject by subject, with paired tests.
    Compare(On<compare::Args>),
    /// List, name, publish, import and delete models.
    Models(On<models::Args>),
    /// Save a model as safetensors or ONNX.
    Fetch(On<fetch::Args>),
    /// Apply a model to a dataset's recordings, and print a line of CSV for each trial.
    Predict(On<predict::Args>),
    /// List, create and revoke the lab's keys.
    Keys(On<keys::Args>),
    /// Create and manage labs, with the operator's key.
    Labs(On<labs::Args>),
}

// A command's own arguments, with those that all share.
#[derive(clap::Args)]
pub struct On<Own: clap::Args> {
    #[command(flatten)]
    own: Own,
    #[command(flatten)]
    server: Server,
}

impl Command {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Upload(on) => upload::run(on.own, &on.server.as_lab()?).await,
            Self::Datasets(On { own, server }) => datasets::run(own, &server.as_lab()?).await,
            Self::Methods(On { own, server }) => methods::run(own, &server.as_lab()?).await,
            Self::Train(on) => train::run(on.own, &on.server.as_lab()?).await,
            Self::Jobs(On { own, server }) => jobs::run(own, &server.as_lab()?).await,
            Self::Compare(On { own, server }) => compare::run(own, &server.as_lab()?).await,
            Self::Models(On { own, server }) => models::run(own, &server.as_lab()?).await,
            Self::Fetch(On { own, server }) => fetch::run(own, &server.as_lab()?).await,
            Self::Predict(On { own, server }) => predict::run(own, &server.as_lab()?).await,
            Self::Keys(On { own, server }) => keys::run(own, &server.as_lab()?).await,
            Self::Labs(On { own, server }) => labs::run(own, &server).await,
        }
    }
}
