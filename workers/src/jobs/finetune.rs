//! A run for each subject, starting from a model.

use decode::{Card, MethodRequest};
use store::{Tenant, models};

use super::{
    JobRequest, Planned,
    per_subject::{Parent, PerSubject},
};
use crate::{Error, Result};

pub(super) const FIELDS: &[&str] =
    &["model", "dataset", "subjects", "method", "protocol", "allow_seen"];

pub(super) async fn plan(tenant: &Tenant, request: &JobRequest) -> Result<Planned> {
    let id = *request.required("model", &request.model)?;
    let model = models::get(tenant, id).await?;
    let model = model.ok_or(Error::NotFound { field: "model", kind: "model", id: id.0 })?;
    let card: Card = serde_json::from_value(model.card)?;
    let seen = serde_json::from_value(models::seen(tenant, id).await?)?;

    let subjects = PerSubject::select(tenant, request).await?;
    let method =
        request.method.clone().unwrap_or_else(|| MethodRequest::named(&card.recipe.method));
    let recipe = method.resolve(subjects.purpose(Some(&card)), "method")?;
    subjects.plan(&[recipe], Some(&Parent { id, seen }))
}
