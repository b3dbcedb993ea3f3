use actix_web::{get, web::Json};
use decode::methods::{self, About};
use store::Page;
use utoipa_actix_web::service_config::ServiceConfig;

use super::{auth::Lab, error::ApiResult};

pub fn routes(routes: &mut ServiceConfig) {
    routes.service(list_methods);
}

/// List the methods, with their settings and defaults. They always fit on one page.
#[utoipa::path(tag = "methods", responses((status = OK, body = Page<About>)))]
#[get("/v1/methods")]
async fn list_methods(_: Lab) -> ApiResult<Json<Page<About>>> {
    Ok(Json(Page { items: methods::about_all()?, next: None }))
}
