use actix_web::{HttpResponse, post, web::Data};
use serde::Deserialize;
use store::{
    Store,
    labs::{self, CreatedLab},
};
use utoipa::ToSchema;
use utoipa_actix_web::service_config::ServiceConfig;

use workers::Name;

use super::{auth::Operator, error::ApiResult, input::Body};

pub fn routes(routes: &mut ServiceConfig) {
    routes.service(create_lab);
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct LabRequest {
    name: Name,
}

/// Create a lab and its key. This takes the operator's key.
#[utoipa::path(
    tag = "labs",
    request_body = LabRequest,
    responses((status = CREATED, body = CreatedLab))
)]
#[post("/v1/labs")]
async fn create_lab(_: Operator, store: Data<Store>, body: Body) -> ApiResult<HttpResponse> {
    let LabRequest { name } = body.json().await?;
    Ok(HttpResponse::Created().json(labs::create(&store, name.into()).await?))
}
