//! Block-Toeplitz LDA on a denoised response, for a short calibration.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{
    classical::{Learned, Stored, features::Decimation, limits},
    levelling::{Levelled, Leveller},
};
use crate::{
    Decoder, Evidence, Fields, Fit, Input, Lesson, Method, Model, Monitor, Output, Paradigm,
    Preprocessing, Result, Stage,
    math::{Batch, Linear, Matrix, Reporter, low_rank::LowRank},
    settings::require_in,
};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// Smooth, and keep every n-th sample. Null keeps about 32 a second.
    #[schema(minimum = 1, maximum = 64)]
    decimation: Option<usize>,
    /// How far the covariance is drawn towards a multiple of the identity.
    #[schema(minimum = 1e-6, maximum = 1)]
    shrinkage: f64,
    /// A component of the response is halved if its energy is this many times what noise alone
    /// reaches. 0 keeps the response as it was measured.
    #[schema(minimum = 0, maximum = 1000)]
    denoising: f64,
    /// The trials of other subjects together count as this many of the subject's own.
    #[schema(minimum = 1e-6, maximum = 1_000_000)]
    prior_trials: f64,
}

impl Method for Settings {
    const NAME: &str = "low_rank_lda";
    const CITATION: &str = "evoked's own, on the covariance of Sosulski and Tangermann (2022).";
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self { decimation: None, shrinkage: 0.05, denoising: 2.0, prior_trials: 30.0 })
    }

    fn preprocessing(&self) -> Preprocessing {
        Preprocessing::USUAL_P300
    }

    fn validate(&self, _: Stage, preprocessing: &Preprocessing) -> Result<()> {
        Decimation::validate(self.decimation, preprocessing)?;
        require_in("shrinkage", self.shrinkage, 1e-6..=1.0)?;
        require_in("denoising", self.denoising, 0.0..=1e3)?;
        require_in("prior_trials", self.prior_trials, 1e-6..=1e6)
    }

    fn fewest_trials(&self) -> usize {
        2
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        Reporter::new(monitor).begin("fitting the discriminant", 1.0)?;
        let Levelled { montage, trials, scales, warnings } = Levelled::of(lesson)?;
        limits::require_room_for_trials(trials.len(), trials[0].len())?;
        let decimation = Decimation::new(self.decimation, lesson.preprocessing);
        let trials = decimation.apply(&batch(&trials, montage.0.len()));
        limits::require_room_for_covariance(trials.samples.rows())?;

        let examples = lesson.examples.iter();
        let others = examples.clone().filter(|example| !lesson.is_of_pupil(example)).count();
        let prior = (self.prior_trials / others as f64).min(1.0);
        let weight = |example| if lesson.is_of_pupil(example) { 1.0 } else { prior };
        let (classes, weights): (Vec<_>, Vec<_>) =
            examples.map(|example| (example.trial.class, weight(example))).unzip();
        let lda = LowRank { shrinkage: self.shrinkage, threshold: self.denoising };
        let classifier = lda.fit(&trials, &classes, &weights)?;

        let fit = Learned::default().linear("classifier", &classifier).into_fit()?;
        Ok(Fit { state: json!({"scales": scales}), electrodes: montage.0, warnings, ..fit })
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        let decimation = Decimation::new(self.decimation, &model.card.recipe.preprocessing);
        let classifier = Stored::read(model, |stored| {
            stored.classifier(stored.channels * decimation.kept(stored.steps))
        })?;
        let (leveller, channels) = (Leveller::of(model)?, model.card.electrodes.len());
        Ok(Box::new(Fitted { leveller, channels, decimation, classifier }))
    }
}

struct Fitted {
    leveller: Leveller,
    channels: usize,
    decimation: Decimation,
    classifier: Linear,
}

impl Decoder for Fitted {
    fn predict(&self, input: Input<'_>) -> Result<Output<Evidence>> {
        let Output { items: trials, warnings } = self.leveller.apply(input)?;
        let evidence = |trial: &[Vec<f32>]| {
            let features = self.decimation.apply(&batch(trial, self.channels)).samples;
            Evidence(self.classifier.apply(&features).values().iter().map(|&x| x as f32).collect())
        };
        Ok(Output { items: trials.chunks(1).map(evidence).collect(), warnings })
    }
}

fn batch(trials: &[Vec<f32>], channels: usize) -> Batch {
    let values = trials.iter().flatten().map(|&sample| f64::from(sample));
    Batch { channels, samples: Matrix::new(trials[0].len(), values.collect()) }
}
