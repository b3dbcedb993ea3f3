//! The score against the number of training trials, always on the same test trials.

use std::collections::BTreeSet;

use decode::{Protocol, ProtocolRequest};
use store::Tenant;

use super::{
    JobRequest, Planned, evaluate, finetune,
    per_subject::{PerSubject, Variant},
    require_count,
};
use crate::{Error, Result};

const DEFAULT_TRAIN_TRIALS: [usize; 4] = [60, 120, 240, 480];
const MOST_POINTS: usize = 30;

pub(super) async fn plan(tenant: &Tenant, request: &JobRequest) -> Result<Planned> {
    let subjects = PerSubject::select(tenant, request).await?;
    let Protocol::Chronological { train_trials: None, .. } = subjects.protocol else {
        let cure = "use `chronological`, and give `train_trials` beside it as a list";
        return Err(Error::field("protocol", cure));
    };
    let amounts = request.train_trials.as_deref().unwrap_or(&DEFAULT_TRAIN_TRIALS);
    require_count("train_trials", amounts.len(), MOST_POINTS)?;

    let mut methods = Vec::new();
    if request.model.is_some() || request.method.is_some() {
        methods.push(finetune::variant(tenant, &subjects).await?);
    }
    if request.methods.is_some() || methods.is_empty() {
        methods.extend(evaluate::variants(&subjects)?);
    }
    let mut variants = Vec::new();
    for method in methods {
        for &amount in BTreeSet::from_iter(amounts) {
            let whole = request.protocol.clone().unwrap_or_default();
            let protocol = ProtocolRequest { train_trials: Some(amount), ..whole }.resolve()?;
            variants.push(Variant { protocol, ..method.clone() });
        }
    }
    subjects.plan(&variants, Planned::default())
}
