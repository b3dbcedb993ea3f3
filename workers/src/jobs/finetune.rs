//! A run for each subject, starting from a model.

use decode::{Card, MethodRequest};
use store::{Tenant, models};

use super::{
    JobRequest, Planned,
    per_subject::{Ancestor, PerSubject, Variant},
};
use crate::{Error, Result, plan::Parent};

pub(super) async fn plan(tenant: &Tenant, request: &JobRequest) -> Result<Planned> {
    let subjects = PerSubject::select(tenant, request).await?;
    subjects.plan(&[variant(tenant, &subjects).await?], Planned::default())
}

/// Fine-tunes the request's `model` as its `method` says.
pub(super) async fn variant(tenant: &Tenant, subjects: &PerSubject<'_>) -> Result<Variant> {
    let request = subjects.request;
    let id = *request.required("model", &request.model)?;
    let model = models::get(tenant, id).await?;
    let model = model.ok_or(Error::NotFound { field: "model", kind: "model", id: id.0 })?;
    let Card { recipe, .. } = serde_json::from_value(model.card)?;
    let seen = serde_json::from_value(models::seen(tenant, id).await?)?;

    let method = request.method.clone().unwrap_or_else(|| MethodRequest::named(&recipe.method));
    subjects.variant(
        &method,
        Some(Ancestor { parent: Parent::Model(id), recipe, seen }.into()),
        "method",
    )
}
