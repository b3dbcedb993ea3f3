//! Who is calling. A handler states whom it serves by taking a [`Lab`] or an [`Operator`].

use std::ops::Deref;

use actix_web::{FromRequest, HttpRequest, dev::Payload, http::header, web::Data};
use futures_util::future::LocalBoxFuture;
use store::{Store, Tenant, labs};

use super::{
    Config,
    error::{ApiResult, Problem},
};

#[derive(Clone)]
pub struct Lab(Tenant);

pub struct Operator;

enum Caller {
    Operator,
    Lab(Box<Tenant>),
}

impl Deref for Lab {
    type Target = Tenant;

    fn deref(&self) -> &Tenant {
        &self.0
    }
}

impl FromRequest for Lab {
    type Error = Problem;
    type Future = LocalBoxFuture<'static, ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let request = request.clone();
        Box::pin(async move {
            match identify(&request).await? {
                Caller::Lab(tenant) => Ok(Self(*tenant)),
                Caller::Operator => Err(Problem::wrong_kind_of_key(
                    "the operator's key only creates labs: use the key from POST /v1/labs",
                )),
            }
        })
    }
}

impl FromRequest for Operator {
    type Error = Problem;
    type Future = LocalBoxFuture<'static, ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let request = request.clone();
        Box::pin(async move {
            match identify(&request).await? {
                Caller::Operator => Ok(Self),
                Caller::Lab(_) => {
                    Err(Problem::wrong_kind_of_key("this takes the operator's key, not a lab's"))
                }
            }
        })
    }
}

async fn identify(request: &HttpRequest) -> ApiResult<Caller> {
    let key = bearer(request)
        .ok_or_else(|| Problem::bad_key("send a key in the header `Authorization: Bearer KEY`"))?;
    let (config, store) = (request.app_data::<Data<Config>>())
        .zip(request.app_data::<Data<Store>>())
        .ok_or_else(|| Problem::internal("the application has no state"))?;
    // Hashes are compared, so the time that it takes tells nothing about the key.
    if Some(labs::hash_key(key)) == config.admin_key_hash {
        return Ok(Caller::Operator);
    }
    let unknown = || Problem::bad_key("this key is not known: check it, or ask the operator");
    labs::authenticate(store, key)
        .await?
        .map(|tenant| Caller::Lab(tenant.into()))
        .ok_or_else(unknown)
}

fn bearer(request: &HttpRequest) -> Option<&str> {
    let value = request.headers().get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, key) = value.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| key.trim())
}
