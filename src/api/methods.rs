use actix_web::{
    get,
    web::{Json, Query},
};
use decode::methods::{self, About};
use store::Page;
use utoipa_actix_web::service_config::ServiceConfig;

use super::{auth::Lab, error::ApiResult, input::Paging};

pub fn routes(routes: &mut ServiceConfig) {
    routes.service(list_methods);
}

/// List the methods, with their settings and defaults.
#[utoipa::path(tag = "methods", params(Paging), responses((status = OK, body = Page<About>)))]
#[get("/v1/methods")]
async fn list_methods(_: Lab, paging: Query<Paging>) -> ApiResult<Json<Page<About>>> {
    Ok(Json(paging.page()?.of(methods::about_all()?)))
}
