use std::collections::BTreeMap;

use actix_web::{
    HttpResponse, get, post,
    web::{Json, Path, Query},
};
use decode::Paradigm;
use serde::Deserialize;
use store::{
    DatasetId, Page,
    datasets::{self, Dataset, NewDataset},
};
use utoipa::ToSchema;
use utoipa_actix_web::service_config::ServiceConfig;

use super::{
    auth::Lab,
    error::{ApiResult, Problem},
    input::{Body, Name, Paging},
};

pub fn routes(routes: &mut ServiceConfig) {
    routes.service(create_dataset).service(list_datasets).service(get_dataset);
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"name": "speller", "paradigm": "p300"}))]
struct DatasetRequest {
    name: Name,
    paradigm: Paradigm,
    /// The class of each event name. Events left out are ignored. Events that are already called
    /// `target` and `nontarget` need none.
    labels: Option<BTreeMap<String, String>>,
    /// SSVEP only: the flicker rate of each class, in Hz.
    frequencies: Option<BTreeMap<String, f64>>,
}

/// Create a dataset.
#[utoipa::path(
    tag = "datasets",
    request_body = DatasetRequest,
    responses((status = CREATED, body = Dataset))
)]
#[post("/v1/datasets")]
async fn create_dataset(lab: Lab, body: Body) -> ApiResult<HttpResponse> {
    let DatasetRequest { name, paradigm, labels, frequencies } = body.json().await?;
    let (labels, frequencies) = (&labels.unwrap_or_default(), &frequencies.unwrap_or_default());
    paradigm.check(frequencies)?;
    decode::labels::check(labels, &paradigm.classes(frequencies))?;
    let new =
        NewDataset { name: &String::from(name), paradigm: paradigm.name(), labels, frequencies };
    Ok(HttpResponse::Created().json(datasets::create(&lab, new).await?))
}

/// List the lab's datasets.
#[utoipa::path(tag = "datasets", params(Paging), responses((status = OK, body = Page<Dataset>)))]
#[get("/v1/datasets")]
async fn list_datasets(lab: Lab, paging: Query<Paging>) -> ApiResult<Json<Page<Dataset>>> {
    Ok(Json(datasets::list(&lab, paging.page()?).await?))
}

/// Get a dataset.
#[utoipa::path(tag = "datasets", responses((status = OK, body = Dataset)))]
#[get("/v1/datasets/{id}")]
async fn get_dataset(lab: Lab, id: Path<DatasetId>) -> ApiResult<Json<Dataset>> {
    find(&lab, *id).await.map(Json)
}

pub async fn find(lab: &Lab, id: DatasetId) -> ApiResult<Dataset> {
    datasets::get(lab, id).await?.ok_or_else(|| Problem::no_such("dataset", id))
}
