use std::collections::BTreeMap;

use decode::{Protocol, Recipe};
use serde::{Deserialize, Serialize};
use store::{ModelId, RecordingId};
use utoipa::ToSchema;

use crate::Result;

pub(crate) const FORMAT_VERSION: u32 = 1;

/// All that a run does, fixed when its job is submitted. Later uploads do not change it.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Plan {
    pub format_version: u32,
    #[serde(flatten)]
    pub recipe: Recipe,
    pub seed: u64,
    /// The model that is fine-tuned.
    pub parent: Option<ModelId>,
    /// Null for a pretraining, as is `subject`.
    pub protocol: Option<Protocol>,
    pub subject: Option<String>,
    pub classes: Vec<String>,
    pub data: Vec<DataRef>,
}

/// A recording as a run uses it.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DataRef {
    pub recording: RecordingId,
    /// Of each uploaded file.
    pub sha256: Vec<String>,
    /// The class of each event name that is used.
    pub labels: BTreeMap<String, String>,
}

impl Plan {
    pub fn from_stored(json: serde_json::Value) -> Result<Self> {
        let version = &json["format_version"];
        if *version != FORMAT_VERSION {
            return Err(anyhow::anyhow!("the run has format version {version}: upgrade").into());
        }
        Ok(serde_json::from_value(json)?)
    }
}
