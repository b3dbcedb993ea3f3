//! Errors as RFC 9457 problems. Constructors are named after what the caller got wrong.

use std::fmt::{self, Display};

use actix_web::{
    HttpRequest, HttpResponse, ResponseError,
    error::QueryPayloadError,
    http::{StatusCode, header},
};
use serde::Serialize;
use utoipa::ToSchema;

pub const MEDIA_TYPE: &str = "application/problem+json";

pub type ApiResult<T> = Result<T, Problem>;

#[derive(Debug, Serialize, ToSchema)]
pub struct Problem {
    /// Always `about:blank`: the status says what kind of problem it is.
    r#type: &'static str,
    title: &'static str,
    status: u16,
    /// What is wrong, and what to do about it.
    detail: String,
}

impl Problem {
    fn new(status: StatusCode, detail: impl Display) -> Self {
        let title = status.canonical_reason().unwrap_or_default();
        Self { r#type: "about:blank", title, status: status.as_u16(), detail: detail.to_string() }
    }

    pub fn malformed(detail: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub fn bad_query(error: QueryPayloadError) -> Self {
        match error {
            QueryPayloadError::Deserialize(cause) => Self::malformed(format!("query: {cause}")),
            other => Self::malformed(other),
        }
    }

    pub fn bad_field(field: &str, problem: impl Display) -> Self {
        decode::Error::field(field, problem).into()
    }

    pub fn bad_key(detail: &str) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, detail)
    }

    pub fn wrong_kind_of_key(detail: &str) -> Self {
        Self::new(StatusCode::FORBIDDEN, detail)
    }

    /// Also the answer for another lab's id, which must not be told from one that does not exist.
    pub fn no_such(kind: &str, id: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, format!("this lab has no {kind} {id}"))
    }

    pub fn no_route(request: &HttpRequest) -> Self {
        let (method, path) = (request.method(), request.path());
        if request.match_info().is_empty() && request.resource_map().has_resource(path) {
            let detail = format!("{path} does not take {method}: see /docs");
            return Self::new(StatusCode::METHOD_NOT_ALLOWED, detail);
        }
        let detail = format!("nothing answers {method} {path}: check the id, or see /docs");
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub fn too_large(detail: impl Display) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
    }

    pub fn unavailable(services: &[&str]) -> Self {
        let detail = format!("no answer from {}: try again shortly", services.join(" and "));
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    }

    /// The cause goes to the log, and not to the caller.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "the server failed: its log has the cause")
    }
}

impl Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.detail)
    }
}

impl ResponseError for Problem {
    fn status_code(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    fn error_response(&self) -> HttpResponse {
        let mut response = HttpResponse::build(self.status_code());
        if self.status_code() == StatusCode::UNAUTHORIZED {
            response.insert_header((header::WWW_AUTHENTICATE, "Bearer"));
        }
        response.content_type(MEDIA_TYPE).json(self)
    }
}

impl From<store::Error> for Problem {
    fn from(error: store::Error) -> Self {
        let Some(service) = error.absent_service() else { return Self::internal(error) };
        tracing::warn!(%error, "a service is away");
        Self::unavailable(&[service])
    }
}

impl From<workers::Error> for Problem {
    fn from(error: workers::Error) -> Self {
        use workers::Error::{Internal, NotFound, NotReady, Refused, Store};
        match error {
            Refused(detail) => Self::new(StatusCode::UNPROCESSABLE_ENTITY, detail),
            NotReady(detail) => Self::new(StatusCode::CONFLICT, detail),
            NotFound { .. } => Self::new(StatusCode::NOT_FOUND, error),
            Store(error) => error.into(),
            Internal(_) => Self::internal(error),
        }
    }
}

impl From<decode::Error> for Problem {
    fn from(error: decode::Error) -> Self {
        workers::Error::from(error).into()
    }
}

/// For JSON that the server stored itself. A caller's goes through `input`.
impl From<serde_json::Error> for Problem {
    fn from(error: serde_json::Error) -> Self {
        Self::internal(error)
    }
}
