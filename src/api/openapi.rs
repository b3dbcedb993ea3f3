//! The OpenAPI document, generated from the routes.

use actix_web::{App, http::StatusCode};
use utoipa::{
    OpenApi, PartialSchema, ToSchema,
    openapi::{
        self, Content, KnownFormat, Object, Ref, RefOr, Required, ResponseBuilder, Schema,
        SchemaFormat, Type,
        path::{Operation, ParameterBuilder, ParameterIn},
        security::{Http, HttpAuthScheme, SecurityScheme},
    },
};
use utoipa_actix_web::AppExt;

use super::error::{MEDIA_TYPE, Problem};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "evoked",
        description = "Upload EEG recordings, train decoders on them, and fetch the models.",
        license(name = "Apache-2.0", identifier = "Apache-2.0"),
    ),
    components(schemas(Problem)),
    security(("key" = [])),
)]
struct Base;

pub fn document() -> openapi::OpenApi {
    let app = App::new().into_utoipa_app().openapi(Base::openapi()).configure(super::routes);
    let (_, mut document) = app.split_for_parts();

    let components = document.components.get_or_insert_default();
    components.add_security_scheme("key", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    // A job gives any part of the preprocessing.
    if let Some(RefOr::T(Schema::Object(fields))) = components.schemas.get_mut("Preprocessing") {
        fields.required.clear();
    }

    let problem = ResponseBuilder::new()
        .description("A problem, whose `detail` names the cause and the cure")
        .content(MEDIA_TYPE, Content::new(Some(Ref::from_schema_name(Problem::name()))))
        .build();
    for (route, path) in &mut document.paths.paths {
        for operation in [&mut path.get, &mut path.post, &mut path.patch].into_iter().flatten() {
            complete(operation, route);
            operation.responses.responses.insert("default".into(), problem.clone().into());
        }
    }
    document
}

/// Adds what OpenAPI requires, and what would be the same at every route.
fn complete(operation: &mut Operation, route: &str) {
    if route.contains("{id}") {
        let format = SchemaFormat::KnownFormat(KnownFormat::Uuid);
        let id = ParameterBuilder::new()
            .name("id")
            .parameter_in(ParameterIn::Path)
            .required(Required::True)
            .schema(Some(Object::builder().schema_type(Type::String).format(Some(format))));
        let parameters = operation.parameters.get_or_insert_default();
        parameters.retain(|parameter| !matches!(parameter, RefOr::T(known) if known.name == "id"));
        parameters.insert(0, id.build().into());
    }
    for (status, response) in &mut operation.responses.responses {
        let reason = status.parse().ok().and_then(|status: StatusCode| status.canonical_reason());
        if let RefOr::T(response) = response
            && response.description.is_empty()
        {
            response.description = reason.unwrap_or_default().into();
        }
    }
}

/// The bytes of a file.
pub struct Binary;

impl PartialSchema for Binary {
    fn schema() -> RefOr<Schema> {
        let format = SchemaFormat::KnownFormat(KnownFormat::Binary);
        Object::builder().schema_type(Type::String).format(Some(format)).into()
    }
}

impl ToSchema for Binary {}
