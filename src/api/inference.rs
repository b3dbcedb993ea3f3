use actix_web::{
    post,
    web::{Data, Json, Path},
};
use decode::{Card, Evidence, Reconstruction};
use serde::Serialize;
use store::ModelId;
use utoipa::ToSchema;
use utoipa_actix_web::service_config::ServiceConfig;
use workers::inference::{self, Operation, TrialRef, TrialsRequest};

use super::{Config, auth::Lab, error::ApiResult, input::Body, models};

type TrialsBody = Body<64>;

pub fn routes(routes: &mut ServiceConfig) {
    routes.service(predict).service(encode).service(reconstruct);
}

#[derive(Serialize, ToSchema)]
struct Answers<T> {
    /// One for each trial, or SSVEP decision window, that preprocessing kept.
    items: Vec<T>,
    /// The trials there are, before `offset` and `limit`.
    total: usize,
    classes: Vec<String>,
    electrodes: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct Prediction {
    #[serde(flatten)]
    trial: TrialRef,
    predicted: String,
    /// The log-odds of `target`.
    score: Option<f32>,
    /// Of each of `classes`, were they equally common.
    probabilities: Vec<f32>,
}

#[derive(Serialize, ToSchema)]
struct Code {
    #[serde(flatten)]
    trial: TrialRef,
    latent: Vec<f32>,
}

#[derive(Serialize, ToSchema)]
struct Reconstructed {
    #[serde(flatten)]
    trial: TrialRef,
    /// `(electrode, time)` in microvolts, over the window and at the rate of the model's card.
    signal: Vec<Vec<f32>>,
    /// The mean squared error on the recorded electrodes, in scaled units.
    error: Option<f64>,
}

/// Classify trials.
#[utoipa::path(
    tag = "models",
    request_body = TrialsRequest,
    responses((status = OK, body = Answers<Prediction>))
)]
#[post("/v1/models/{id}/predict")]
async fn predict(
    lab: Lab,
    id: Path<ModelId>,
    config: Data<Config>,
    body: TrialsBody,
) -> ApiResult<Json<Answers<Prediction>>> {
    let item = |card: &Card, trial, evidence: Evidence| Prediction {
        trial,
        predicted: card.classes[evidence.class()].clone(),
        score: evidence.score(),
        probabilities: evidence.probabilities(),
    };
    answer(&lab, *id, &config, body, inference::PREDICT, item).await
}

/// Map trials to the encoder's latent vectors.
#[utoipa::path(
    tag = "models",
    request_body = TrialsRequest,
    responses((status = OK, body = Answers<Code>))
)]
#[post("/v1/models/{id}/encode")]
async fn encode(
    lab: Lab,
    id: Path<ModelId>,
    config: Data<Config>,
    body: TrialsBody,
) -> ApiResult<Json<Answers<Code>>> {
    let item = |_: &Card, trial, latent| Code { trial, latent };
    answer(&lab, *id, &config, body, inference::ENCODE, item).await
}

/// Pass trials through the encoder and the decoder.
#[utoipa::path(
    tag = "models",
    request_body = TrialsRequest,
    responses((status = OK, body = Answers<Reconstructed>))
)]
#[post("/v1/models/{id}/reconstruct")]
async fn reconstruct(
    lab: Lab,
    id: Path<ModelId>,
    config: Data<Config>,
    body: TrialsBody,
) -> ApiResult<Json<Answers<Reconstructed>>> {
    let item =
        |_: &Card, trial, Reconstruction { signal, error }| Reconstructed { trial, signal, error };
    answer(&lab, *id, &config, body, inference::RECONSTRUCT, item).await
}

async fn answer<T: Send + 'static, Item>(
    lab: &Lab,
    model: ModelId,
    config: &Config,
    body: TrialsBody,
    operation: Operation<T>,
    item: impl Fn(&Card, TrialRef, T) -> Item,
) -> ApiResult<Json<Answers<Item>>> {
    let file = models::weights(lab, model).await?.file;
    let request = body.json().await?;
    let _turn = config.take_turn().await?;
    let inference::Answers { card, items, total, warnings } =
        inference::apply(lab, file, request, operation).await?;
    let items = items.into_iter().map(|(trial, output)| item(&card, trial, output)).collect();
    Ok(Json(Answers { items, total, classes: card.classes, electrodes: card.electrodes, warnings }))
}
