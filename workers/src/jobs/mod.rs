//! Turns a job into runs, and refuses what is known not to work. One file a kind.

mod evaluate;
mod finetune;
mod per_subject;
mod pretrain;

use decode::{Fields, MethodRequest, Preprocessing, ProtocolRequest, Stage};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use store::{
    DatasetId, ModelId, Tenant,
    jobs::{self, Job, NewJob},
    runs::NewRun,
};
use utoipa::ToSchema;

use crate::{Error, Plan, Result};

const DEFAULT_SEED: u64 = 1;
const MOST_RUNS: usize = 10_000;

/// What a lab asks for. Each field says which kinds it belongs to.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "kind": "finetune",
    "model": "0193e2a4-7c1e-7b52-9d0a-3f6b1c2d4e5f",
    "dataset": "0193e2a1-55aa-7c03-8e41-9a7b6c5d4e3f",
    "protocol": {"name": "chronological", "test_fraction": 0.5}
}))]
pub struct JobRequest {
    pub kind: Stage,
    /// `pretrain`: the datasets to learn from.
    pub datasets: Option<Vec<DatasetId>>,
    /// `pretrain`: subjects to keep out, so that they can be tested later.
    pub exclude: Option<Vec<Exclusion>>,
    /// `finetune`: the model to start from.
    pub model: Option<ModelId>,
    /// `finetune` and `evaluate`.
    pub dataset: Option<DatasetId>,
    /// `finetune` and `evaluate`: all of the dataset's by default.
    pub subjects: Option<Vec<String>>,
    /// `pretrain` needs it. For `finetune` it changes the settings of the model's method.
    pub method: Option<MethodRequest>,
    /// `evaluate`: each is run on each subject.
    pub methods: Option<Vec<MethodRequest>>,
    /// `finetune` and `evaluate`: `chronological` by default.
    pub protocol: Option<ProtocolRequest>,
    /// Settings in the place of each method's own.
    #[schema(value_type = Option<Preprocessing>)]
    pub preprocessing: Option<Fields>,
    /// 1 by default.
    pub seed: Option<u64>,
    /// `finetune`: test even on trials that the model learned from. The runs are marked `seen`.
    pub allow_seen: Option<bool>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Exclusion {
    pub dataset: DatasetId,
    pub subject: String,
}

#[derive(Default)]
struct Planned {
    runs: Vec<NewRun>,
    warnings: Vec<String>,
}

pub async fn submit(tenant: &Tenant, request: JobRequest) -> Result<Job> {
    let given = request.given()?;
    let Planned { runs, warnings } = match request.kind {
        Stage::Pretrain => pretrain::plan(tenant, &request).await?,
        Stage::Finetune => finetune::plan(tenant, &request).await?,
        Stage::Evaluate => evaluate::plan(tenant, &request).await?,
    };
    Ok(jobs::create(tenant, NewJob { kind: request.kind.name(), request: given, warnings, runs })
        .await?)
}

impl JobRequest {
    /// The fields that were given, all of which must belong to the kind.
    fn given(&self) -> Result<Value> {
        let own = match self.kind {
            Stage::Pretrain => pretrain::FIELDS,
            Stage::Finetune => finetune::FIELDS,
            Stage::Evaluate => evaluate::FIELDS,
        };
        let mut given: Fields = serde_json::from_value(serde_json::to_value(self)?)?;
        given.retain(|_, value| !value.is_null());
        let is_common = |field: &str| ["kind", "preprocessing", "seed"].contains(&field);
        match given.keys().find(|field| !is_common(field) && !own.contains(&field.as_str())) {
            None => Ok(given.into()),
            Some(field) => {
                let (kind, own) = (self.kind.name(), own.join("`, `"));
                Err(Error::field(field, format!("`{kind}` has no such field: it takes `{own}`")))
            }
        }
    }

    fn required<'a, T>(&self, field: &str, value: &'a Option<T>) -> Result<&'a T> {
        let missing = || Error::field(field, format!("`{}` needs it", self.kind.name()));
        value.as_ref().ok_or_else(missing)
    }

    fn seed(&self) -> u64 {
        self.seed.unwrap_or(DEFAULT_SEED)
    }
}

fn require_count(field: &str, count: usize, most: usize) -> Result<()> {
    if (1..=most).contains(&count) {
        return Ok(());
    }
    Err(Error::field(field, format!("it has {count} entries: give from 1 to {most}")))
}

fn new_run(plan: Plan, dataset: Option<DatasetId>, seen: bool) -> Result<NewRun> {
    let json = serde_json::to_value(&plan)?;
    Ok(NewRun { dataset, subject: plan.subject, method: plan.recipe.method, plan: json, seen })
}
