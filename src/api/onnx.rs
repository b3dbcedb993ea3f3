use utoipa_actix_web::service_config::ServiceConfig;

pub fn routes(_routes: &mut ServiceConfig) {}
