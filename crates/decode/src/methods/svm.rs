//! A linear support vector machine on a trial's standardised samples.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::classical::{
    GAREIS_2017,
    features::GAREIS_PREPROCESSING,
    fit_linear,
    limits::{self, PASSES, PENALTY},
    load_linear,
};
use crate::{
    Decoder, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result, Stage,
    math::classifiers::Penalised, settings::require_in,
};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The weight of the squared weights, against the sum of the trials' squared hinge losses.
    #[schema(minimum = 0, maximum = 1_000_000)]
    penalty: f64,
    /// The most iterations of L-BFGS.
    #[schema(minimum = 1, maximum = 10_000)]
    passes: usize,
}

impl Method for Settings {
    const NAME: &str = "svm";
    const CITATION: &str = GAREIS_2017;
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self { penalty: 100.0, passes: 400 })
    }

    fn preprocessing(&self) -> Preprocessing {
        GAREIS_PREPROCESSING
    }

    fn validate(&self, _: Stage, preprocessing: &Preprocessing) -> Result<()> {
        require_in("penalty", self.penalty, PENALTY)?;
        require_in("passes", self.passes, PASSES)?;
        limits::require_steps(preprocessing)
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        fit_linear(Penalised::svm(self.penalty, self.passes), lesson, monitor)
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        load_linear(model)
    }
}
