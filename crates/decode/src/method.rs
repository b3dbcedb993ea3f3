//! What a method must provide, and what it is given.

use std::{collections::BTreeMap, ops::ControlFlow};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;
use utoipa::{PartialSchema, ToSchema};

use crate::{
    Decoder, Example, Fields, Frequencies, Journal, Model, Paradigm, Preprocessing, Result, Signal,
    Tensors, search::Search,
};

/// How many of a subject's first trials set the scale where there are no training trials.
pub const EARLIEST_TRIALS: usize = 240;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// Learns from several datasets at once.
    Pretrain,
    /// Adapts a model to each subject, and tests it.
    Finetune,
    /// Trains for each subject from nothing, and tests.
    Evaluate,
}

impl Stage {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pretrain => "pretrain",
            Self::Finetune => "finetune",
            Self::Evaluate => "evaluate",
        }
    }
}

/// A method, implemented by its settings. The one type gives the validation and the schema.
pub trait Method: Serialize + DeserializeOwned + PartialSchema {
    const NAME: &'static str;
    const CITATION: &'static str;
    const PARADIGMS: &'static [Paradigm];
    const STAGES: &'static [Stage];
    /// Whether it can start from a model of another method.
    const ADOPTS_ANY_MODEL: bool = false;

    /// The defaults, which may follow from a `given` preset or from the model being fine-tuned.
    fn defaults(stage: Stage, given: &Fields, parent: Option<&Self>) -> Result<Self>;

    /// For the first of its paradigms.
    fn preprocessing(&self) -> Preprocessing;

    fn preprocessing_for(&self, _paradigm: Paradigm) -> Preprocessing {
        self.preprocessing()
    }

    fn validate(&self, stage: Stage, preprocessing: &Preprocessing) -> Result<()>;

    /// The search of its paper. Each pass of its learning curve must report `fidelity`, and the
    /// penalty of each L-curve under the name of the setting that weighs it.
    fn search() -> Search {
        Search::default()
    }

    /// The fewest training trials of each class that it can learn from.
    ///
    /// 0 for a method that knows each class by its frequency alone, and so cannot call `rest`.
    fn fewest_trials(&self) -> usize {
        1
    }

    /// About the most memory that a fit takes beside its trials: by default, three `f64` copies.
    fn working_bytes(&self, volume: Volume) -> u64 {
        3 * 8 * volume.samples()
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>>;

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>>;
}

/// All that a method may learn from. Test labels are not in it.
pub struct Lesson<'a> {
    pub stage: Stage,
    /// Subject by subject, each in the order of time.
    pub examples: &'a [Example<'a>],
    pub classes: &'a [String],
    pub frequencies: &'a Frequencies,
    /// Whom the model is for. `None` in pretraining.
    pub pupil: Option<Pupil<'a>>,
    pub parent: Option<&'a Model>,
    pub preprocessing: &'a Preprocessing,
    pub seed: u64,
    /// Gives checkpoints to the networks that the fit trains, one after the other.
    pub journal: &'a Journal<'a>,
}

impl Lesson<'_> {
    pub fn is_of_pupil(&self, example: &Example<'_>) -> bool {
        self.pupil.is_some_and(|pupil| example.trial.person() == (pupil.dataset, pupil.subject))
    }
}

/// How much signal a fit is given.
#[derive(Clone, Copy, Debug)]
pub struct Volume {
    /// Trials, or decision windows.
    pub examples: u64,
    pub channels: u64,
    pub steps: u64,
}

impl Volume {
    pub fn samples(self) -> u64 {
        self.examples * self.channels * self.steps
    }
}

/// A subject to decode, with trials of theirs to take a scale from.
#[derive(Clone, Copy)]
pub struct Pupil<'a> {
    pub dataset: &'a str,
    pub subject: &'a str,
    /// Their first trials, unlabelled. Only for use where no training trial is theirs.
    pub earliest: &'a [Signal<'a>],
}

/// Hears of progress, and can stop the training.
pub type Monitor<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

#[derive(Clone, Debug)]
pub struct Progress {
    /// From 0 to 1.
    pub fraction: f64,
    pub activity: String,
    pub losses: BTreeMap<String, f64>,
}

/// What a method learned.
#[derive(Default)]
pub struct Fit<'a> {
    pub tensors: Tensors,
    pub state: Value,
    pub electrodes: Vec<String>,
    pub curve: LearningCurve,
    /// The examples that it held back to validate on.
    pub validation: Vec<Example<'a>>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct LearningCurve {
    pub passes: Vec<Pass>,
    /// The pass whose weights the model has.
    pub kept_pass: Option<usize>,
}

/// One sweep of training over the trials.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Pass {
    /// Counted from 1.
    pub pass: usize,
    pub learning_rate: f64,
    /// `loss` and its parts, as means over the pass.
    pub training: BTreeMap<String, f64>,
    /// The same on the validation part, after the pass. Empty without one.
    pub validation: BTreeMap<String, f64>,
}
