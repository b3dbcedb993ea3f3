use actix_web::{
    get,
    web::{Data, Json},
};
use serde::Serialize;
use store::Store;
use utoipa::ToSchema;
use utoipa_actix_web::service_config::ServiceConfig;

use super::error::{ApiResult, Problem};

pub fn routes(routes: &mut ServiceConfig) {
    routes.service(check_alive).service(check_ready);
}

#[derive(Serialize, ToSchema)]
struct Health {
    status: &'static str,
    version: &'static str,
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// Tell whether the process is alive.
#[utoipa::path(tag = "health", security(()), responses((status = OK, body = Health)))]
#[get("/healthz")]
async fn check_alive() -> Json<Health> {
    Json(HEALTHY)
}

/// Tell whether Postgres, Redis and object storage answer.
#[utoipa::path(tag = "health", security(()), responses((status = OK, body = Health)))]
#[get("/readyz")]
async fn check_ready(store: Data<Store>) -> ApiResult<Json<Health>> {
    let absent = store.absent_services().await;
    if absent.is_empty() { Ok(Json(HEALTHY)) } else { Err(Problem::unavailable(&absent)) }
}
