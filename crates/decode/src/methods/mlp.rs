//! The network of `sae`, trained from random weights.

use nn::Rng;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::classical::{
    Material, VAREKA_2017,
    features::{VAREKA_PREPROCESSING, WindowMeans},
    load_network,
    perceptron::{PAPER_UNITS, Perceptron},
};
use crate::{
    Decoder, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result, Stage,
    math::{Linear, Reporter},
    onnx::{Traced, Wire},
};

/// Makes up for the sigmoid's slope of a quarter, so that the signal reaches the last layer.
const SIGMOID_GAIN: f64 = 4.0;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The sigmoid units of each hidden layer, from 1 to 1024.
    #[schema(min_items = 1, max_items = 8)]
    units: Vec<usize>,
    /// The most iterations of L-BFGS.
    #[schema(minimum = 1, maximum = 10_000)]
    passes: usize,
    /// The weight of the squared weights, against the sum of the trials' cross-entropies.
    #[schema(minimum = 0, maximum = 1_000_000)]
    penalty: f64,
    /// The share of each subject's training trials, at their end, that is kept to validate on.
    #[schema(minimum = 0, maximum = 0.5)]
    validation_fraction: f64,
    /// Stop after this many passes without a lower validation loss, and keep the best weights.
    /// Null makes every pass and keeps the last.
    #[schema(minimum = 1, maximum = 10_000)]
    patience: Option<usize>,
    /// Train on as many non-targets as targets, drawn at random.
    balance: bool,
}

impl Method for Settings {
    const NAME: &str = "mlp";
    const CITATION: &str = VAREKA_2017;
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self {
            units: PAPER_UNITS.into(),
            passes: 200,
            penalty: 0.01,
            validation_fraction: 0.0,
            patience: Some(50),
            balance: false,
        })
    }

    fn preprocessing(&self) -> Preprocessing {
        VAREKA_PREPROCESSING
    }

    fn validate(&self, _: Stage, preprocessing: &Preprocessing) -> Result<()> {
        self.network().validate(preprocessing)
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        let mut material = Material::of(lesson)?;
        let means = WindowMeans::new(lesson.preprocessing).apply(&material.trials);
        let network = self.network();
        let inputs = network.inputs(&mut material, &means)?;
        let layers =
            self.random_layers(means.rows(), inputs.labels.classes(), material.rng("weights"));
        material.finish(network.train(layers, &inputs, &mut Reporter::new(monitor))?)
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        let means = WindowMeans::new(&model.card.recipe.preprocessing);
        let depth = self.units.len();
        let trace = move |trials: &Wire| {
            Perceptron::trace(&means.trace(trials)?, depth).map(Traced::classifier)
        };
        load_network(model, |stored| self.network().load(stored, means), Box::new(trace))
    }
}

impl Settings {
    fn network(&self) -> Perceptron<'_> {
        let Self { ref units, passes, penalty, validation_fraction, patience, balance, .. } = *self;
        Perceptron { units, passes, penalty, validation_fraction, patience, balance }
    }

    /// Each layer starts centred on its inputs, so that no unit starts saturated.
    fn random_layers(&self, features: usize, classes: usize, mut rng: Rng) -> Vec<Linear> {
        let (mut layers, mut centre) = (Vec::new(), vec![0.0; features]);
        for &units in &self.units {
            layers
                .push(Linear::random(centre.len(), units, SIGMOID_GAIN, &mut rng).around(&centre));
            centre = vec![0.5; units];
        }
        layers.push(Linear::zeros(centre.len(), classes));
        layers
    }
}
