//! Joins the store to the mathematics: plans jobs, claims their runs and carries them out.

pub mod inference;
pub mod jobs;
pub mod memory;
pub mod quality;

mod checkpoints;
mod error;
mod ingest;
mod loaded;
mod name;
mod plan;
mod run;
mod selection;
mod signals;
mod worker;

pub use error::{Error, Result};
pub use loaded::{Loaded, LoadedModels};
pub use name::Name;
pub use plan::{DataRef, Plan};
pub use run::StoredFold;
pub use selection::{classes, labels, require_ready};
pub use worker::{Limits, work};
