//! Sparse representation-based classification: equations 1 and 2 of Shojaedini and Morabbi.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::classical::{
    Learned, Material,
    features::{Decimation, unit_length},
    load_classifier,
};
use crate::{
    Decoder, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result, Stage,
    math::{Reporter, sparse::Pursuit},
    settings::require_in,
};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The most training trials that a trial is coded with.
    #[schema(minimum = 1, maximum = 256)]
    atoms: usize,
    /// Whether a training trial may be chosen for matching upside down.
    either_sign: bool,
    /// The most training trials of each class in the dictionary. All classes get equally many.
    #[schema(minimum = 1, maximum = 10_000)]
    dictionary_trials: usize,
    /// Smooth, and keep every n-th sample. Null keeps about 32 a second.
    #[schema(minimum = 1, maximum = 64)]
    decimation: Option<usize>,
}

impl Method for Settings {
    const NAME: &str = "src";
    const CITATION: &str = "Shojaedini SV, Morabbi S (2019). Sparse representation-based \
        classification (SRC): a novel method to improve the performance of convolutional neural \
        networks in detecting P300 signals.";
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self { atoms: 10, either_sign: false, dictionary_trials: 500, decimation: None })
    }

    fn preprocessing(&self) -> Preprocessing {
        Preprocessing::USUAL_P300
    }

    fn validate(&self, _: Stage, preprocessing: &Preprocessing) -> Result<()> {
        require_in("atoms", self.atoms, 1..=256)?;
        require_in("dictionary_trials", self.dictionary_trials, 1..=10_000)?;
        Decimation::validate(self.decimation, preprocessing)
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        Reporter::new(monitor).begin("storing the dictionary", 1.0)?;
        let material = Material::of(lesson)?;
        let trials = Decimation::new(self.decimation, lesson.preprocessing).apply(&material.trials);
        // A class with more atoms would explain more of any trial.
        let chosen = material.balanced(&material.all(), self.dictionary_trials);
        let (atoms, labels) = material.part(&trials.samples, &chosen);
        material.finish(Learned::default().exemplars(&unit_length(atoms), &labels))
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        let decimation = Decimation::new(self.decimation, &model.card.recipe.preprocessing);
        let pursuit = Pursuit { atoms: self.atoms, either_sign: self.either_sign };
        load_classifier(model, |stored| {
            let dictionary = stored.exemplars(stored.channels * decimation.kept(stored.steps))?;
            Ok(move |trials| {
                Ok(pursuit.evidence(&dictionary, &unit_length(decimation.apply(&trials).samples)))
            })
        })
    }
}
