//! Shrinkage linear discriminant analysis.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::classical::{
    Learned, Material, VAREKA_2017,
    features::{Decimation, VAREKA_PREPROCESSING, WindowMeans},
    limits, load_classifier,
};
use crate::{
    Decoder, Error, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result,
    Stage,
    math::{Batch, Matrix, Reporter, discriminant::shrinkage_lda},
};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// What describes a trial. It also chooses the default preprocessing.
    #[schema(inline)]
    features: Features,
    /// Smooth, and keep every n-th sample. Null keeps about 32 a second.
    #[schema(minimum = 1, maximum = 64)]
    decimation: Option<usize>,
    /// How far the covariance is drawn towards its diagonal. Null takes Ledoit and Wolf's estimate.
    #[schema(minimum = 0, maximum = 1)]
    shrinkage: Option<f64>,
    /// Train on as many non-targets as targets, drawn at random.
    balance: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Features {
    /// The samples that `decimation` leaves.
    Samples,
    /// Those of `sae` and `mlp`.
    WindowMeans,
}

impl Method for Settings {
    const NAME: &str = "lda";
    const CITATION: &str = VAREKA_2017;
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self { features: Features::Samples, decimation: None, shrinkage: None, balance: false })
    }

    fn preprocessing(&self) -> Preprocessing {
        match self.features {
            Features::Samples => Preprocessing::USUAL_P300,
            Features::WindowMeans => VAREKA_PREPROCESSING,
        }
    }

    fn validate(&self, _: Stage, preprocessing: &Preprocessing) -> Result<()> {
        if self.features == Features::WindowMeans && self.decimation.is_some() {
            return Err(Error::field("decimation", "window means use every sample: leave it out"));
        }
        Decimation::validate(self.decimation, preprocessing)?;
        limits::require_shrinkage(self.shrinkage)
    }

    fn fewest_trials(&self) -> usize {
        2
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        Reporter::new(monitor).begin("fitting the discriminant", 1.0)?;
        let material = Material::of(lesson)?;
        let features = self.extractor(lesson.preprocessing).apply(&material.trials);
        limits::require_room_for_covariance(features.rows())?;
        let all = material.all();
        let chosen = if self.balance { material.balanced(&all, usize::MAX) } else { all };
        let (features, labels) = material.part(&features, &chosen);
        let classifier = shrinkage_lda(&features, &labels, self.shrinkage)?;
        material.finish(Learned::default().linear("classifier", &classifier))
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        let extractor = self.extractor(&model.card.recipe.preprocessing);
        load_classifier(model, |stored| {
            let classifier = stored.classifier(stored.channels * extractor.values(stored.steps))?;
            Ok(move |trials| Ok(classifier.apply(&extractor.apply(&trials))))
        })
    }
}

impl Settings {
    fn extractor(&self, preprocessing: &Preprocessing) -> Extractor {
        match self.features {
            Features::Samples => {
                Extractor::Samples(Decimation::new(self.decimation, preprocessing))
            }
            Features::WindowMeans => Extractor::Means(WindowMeans::new(preprocessing)),
        }
    }
}

#[derive(Clone, Copy)]
enum Extractor {
    Samples(Decimation),
    Means(WindowMeans),
}

impl Extractor {
    /// The features that it makes of a channel of `steps` samples.
    fn values(self, steps: usize) -> usize {
        match self {
            Self::Samples(decimation) => decimation.kept(steps),
            Self::Means(means) => means.windows,
        }
    }

    fn apply(self, trials: &Batch) -> Matrix {
        match self {
            Self::Samples(decimation) => decimation.apply(trials).samples,
            Self::Means(means) => means.apply(trials),
        }
    }
}
