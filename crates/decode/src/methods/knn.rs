//! A vote among the training trials that are nearest to a trial's samples.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::classical::{
    GAREIS_2017, Learned, Material,
    features::GAREIS_PREPROCESSING,
    limits::{self, NEIGHBOURS},
    load_classifier,
};
use crate::{
    Decoder, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result, Stage,
    math::{Batch, Reporter, neighbours::vote},
    settings::require_in,
};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// How many training trials vote.
    #[schema(minimum = 1, maximum = 1000)]
    neighbours: usize,
}

impl Method for Settings {
    const NAME: &str = "knn";
    const CITATION: &str = GAREIS_2017;
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self { neighbours: 9 })
    }

    fn preprocessing(&self) -> Preprocessing {
        GAREIS_PREPROCESSING
    }

    fn validate(&self, _: Stage, preprocessing: &Preprocessing) -> Result<()> {
        require_in("neighbours", self.neighbours, NEIGHBOURS)?;
        limits::require_steps(preprocessing)
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        Reporter::new(monitor).begin("storing the trials", 1.0)?;
        limits::require_more_than_neighbours(lesson.examples.len(), self.neighbours)?;
        let material = Material::of(lesson)?;
        let learned = Learned::default().exemplars(&material.trials.samples, &material.labels);
        material.finish(learned)
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        load_classifier(model, |stored| {
            let (exemplars, count) = (stored.exemplars(stored.samples())?, self.neighbours);
            Ok(move |trials: Batch| Ok(vote(&exemplars, count, &trials.samples)))
        })
    }
}
