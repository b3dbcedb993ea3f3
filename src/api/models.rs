use actix_web::{
    HttpResponse, get,
    http::header::{ContentDisposition, ContentType, ETag, EntityTag, IfNoneMatch},
    web::{Header, Json, Path, Query},
};
use decode::Card;
use serde::Serialize;
use store::{
    ModelId, Page,
    models::{self, ModelOrigin, Weights},
};
use utoipa::ToSchema;
use utoipa_actix_web::service_config::ServiceConfig;

use super::{
    auth::Lab,
    error::{ApiResult, Problem},
    input::JobPaging,
    openapi::Binary,
};

pub fn routes(routes: &mut ServiceConfig) {
    routes.service(list_models).service(get_model).service(download_weights);
}

#[derive(Serialize, ToSchema)]
struct Model {
    #[serde(flatten)]
    origin: ModelOrigin,
    #[serde(flatten)]
    card: Card,
}

impl Model {
    fn of(models::Model { origin, card }: models::Model) -> ApiResult<Self> {
        Ok(Self { origin, card: serde_json::from_value(card)? })
    }
}

/// List the lab's models.
#[utoipa::path(tag = "models", params(JobPaging), responses((status = OK, body = Page<Model>)))]
#[get("/v1/models")]
async fn list_models(lab: Lab, query: Query<JobPaging>) -> ApiResult<Json<Page<Model>>> {
    let page = models::list(&lab, query.job(&lab).await?, query.page()?).await?;
    page.try_map(Model::of).map(Json)
}

/// Get a model's card.
#[utoipa::path(tag = "models", responses((status = OK, body = Model)))]
#[get("/v1/models/{id}")]
async fn get_model(lab: Lab, id: Path<ModelId>) -> ApiResult<Json<Model>> {
    let model = models::get(&lab, *id).await?.ok_or_else(|| Problem::no_such("model", *id))?;
    Model::of(model).map(Json)
}

/// Download the weights as safetensors, with the card as JSON under `card` in the metadata.
#[utoipa::path(tag = "models", responses(
    (
        status = OK, body = Binary, content_type = "application/octet-stream",
        headers(("ETag" = String, description = "The SHA-256 of the file"))
    ),
    (status = NOT_MODIFIED, description = "`If-None-Match` names this file"),
))]
#[get("/v1/models/{id}/weights")]
async fn download_weights(
    lab: Lab,
    id: Path<ModelId>,
    cached: Option<Header<IfNoneMatch>>,
) -> ApiResult<HttpResponse> {
    let Weights { file, sha256 } = weights(&lab, *id).await?;
    let tag = EntityTag::new_strong(sha256);
    let is_cached = cached.is_some_and(|header| match &header.0 {
        IfNoneMatch::Any => true,
        IfNoneMatch::Items(tags) => tags.iter().any(|held| held.weak_eq(&tag)),
    });
    if is_cached {
        return Ok(HttpResponse::NotModified().insert_header(ETag(tag)).finish());
    }
    Ok(HttpResponse::Ok()
        .insert_header(ETag(tag))
        .insert_header(ContentType::octet_stream())
        .insert_header(ContentDisposition::attachment(format!("{id}.safetensors")))
        .body(file))
}

pub async fn weights(lab: &Lab, id: ModelId) -> ApiResult<Weights> {
    models::weights(lab, id).await?.ok_or_else(|| Problem::no_such("model", id))
}
