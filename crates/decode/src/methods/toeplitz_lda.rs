//! LDA that takes the background EEG to be stationary, and so needs fewer trials.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::classical::{Learned, Material, features::Decimation, limits, load_classifier};
use crate::{
    Decoder, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result, Stage,
    math::{Reporter, discriminant::toeplitz_lda},
};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// Smooth, and keep every n-th sample. Null keeps about 32 a second.
    #[schema(minimum = 1, maximum = 64)]
    decimation: Option<usize>,
    /// How far the covariance is drawn towards its diagonal. Null takes Ledoit and Wolf's estimate.
    #[schema(minimum = 0, maximum = 1)]
    shrinkage: Option<f64>,
}

impl Method for Settings {
    const NAME: &str = "toeplitz_lda";
    const CITATION: &str = "Sosulski and Tangermann (2022). LDA with a block-Toeplitz covariance.";
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self { decimation: None, shrinkage: None })
    }

    fn preprocessing(&self) -> Preprocessing {
        Preprocessing::USUAL_P300
    }

    fn validate(&self, _: Stage, preprocessing: &Preprocessing) -> Result<()> {
        Decimation::validate(self.decimation, preprocessing)?;
        limits::require_shrinkage(self.shrinkage)
    }

    fn fewest_trials(&self) -> usize {
        2
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        Reporter::new(monitor).begin("fitting the discriminant", 1.0)?;
        let material = Material::of(lesson)?;
        let trials = Decimation::new(self.decimation, lesson.preprocessing).apply(&material.trials);
        limits::require_room_for_covariance(trials.samples.rows())?;
        let classifier = toeplitz_lda(&trials, &material.labels, self.shrinkage)?;
        material.finish(Learned::default().linear("classifier", &classifier))
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        let decimation = Decimation::new(self.decimation, &model.card.recipe.preprocessing);
        load_classifier(model, |stored| {
            let classifier = stored.classifier(stored.channels * decimation.kept(stored.steps))?;
            Ok(move |trials| Ok(classifier.apply(&decimation.apply(&trials).samples)))
        })
    }
}
