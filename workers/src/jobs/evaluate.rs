//! A run for each subject and method, starting from nothing.

use store::Tenant;

use super::{JobRequest, Planned, per_subject::PerSubject, require_count};
use crate::Result;

pub(super) const FIELDS: &[&str] = &["dataset", "subjects", "methods", "protocol"];
const MOST_METHODS: usize = 50;

pub(super) async fn plan(tenant: &Tenant, request: &JobRequest) -> Result<Planned> {
    let methods = request.required("methods", &request.methods)?;
    require_count("methods", methods.len(), MOST_METHODS)?;
    let subjects = PerSubject::select(tenant, request).await?;
    let recipes = (methods.iter().enumerate())
        .map(|(index, method)| method.resolve(subjects.purpose(None), &format!("methods[{index}]")))
        .collect::<Result<Vec<_>, _>>()?;
    subjects.plan(&recipes, None)
}
