//! Stacked sparse autoencoders (Vařeka and Mautner 2017): pretrained layer by layer, then as one.

use nn::Rng;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::classical::{
    Coder, Material, VAREKA_2017,
    features::{VAREKA_PREPROCESSING, WindowMeans},
    limits::{PASSES, PENALTY},
    load_coder,
    perceptron::{Inputs, PAPER_UNITS, Perceptron},
};
use crate::{
    Decoder, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result, Stage,
    math::{
        Linear, Reporter, Scaler,
        classifiers::Penalised,
        descent::Descent,
        discriminant::bayesian_regression,
        networks::{Autoencoder, encode},
    },
    onnx::{Traced, Wire},
    settings::require_in,
};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The sigmoid units of each hidden layer, from 1 to 1024.
    #[schema(min_items = 1, max_items = 8)]
    units: Vec<usize>,
    /// The most iterations of L-BFGS for each autoencoder, and for the softmax on the last code.
    #[schema(minimum = 1, maximum = 10_000)]
    pretraining_passes: usize,
    /// The weight of half an autoencoder's squared weights, against its mean squared error.
    #[schema(minimum = 0, maximum = 1_000_000)]
    pretraining_penalty: f64,
    /// The weight of the divergence of the units' mean activations from `sparsity_target`.
    #[schema(minimum = 0, maximum = 1_000_000)]
    sparsity_weight: f64,
    /// The mean activation that each unit is drawn to.
    #[schema(minimum = 0.001, maximum = 0.999)]
    sparsity_target: f64,
    /// The most iterations of L-BFGS for the whole network.
    #[schema(minimum = 1, maximum = 10_000)]
    passes: usize,
    /// The weight of the whole network's squared weights, against the sum of its cross-entropies.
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
    const NAME: &str = "sae";
    const CITATION: &str = VAREKA_2017;
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self {
            units: PAPER_UNITS.into(),
            pretraining_passes: 200,
            pretraining_penalty: 0.004,
            sparsity_weight: 4.0,
            sparsity_target: 0.2,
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
        require_in("pretraining_passes", self.pretraining_passes, PASSES)?;
        require_in("pretraining_penalty", self.pretraining_penalty, PENALTY)?;
        require_in("sparsity_weight", self.sparsity_weight, PENALTY)?;
        require_in("sparsity_target", self.sparsity_target, 0.001..=0.999)?;
        self.network().validate(preprocessing)
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        let mut material = Material::of(lesson)?;
        let means = WindowMeans::new(lesson.preprocessing).apply(&material.trials);
        let (network, mut reporter) = (self.network(), Reporter::new(monitor));
        let inputs = network.inputs(&mut material, &means)?;
        let layers = self.pretrain(&inputs, material.rng("weights"), &mut reporter)?;

        // Fine-tuning leaves little in the last layer but the class, so the code to encode and
        // reconstruct with is the pretrained one.
        let mut encoder = layers[..self.units.len()].to_vec();
        encoder[0] = inputs.scaler.before(encoder[0].clone());
        let samples = &material.trials.samples;
        let decoder = bayesian_regression(&encode(&encoder, means), samples)?;

        let learned = (network.train(layers, &inputs, &mut reporter)?)
            .layers("encoder", &encoder)
            .linear("decoder", &decoder)
            .vector("spread", &Scaler::standard(samples).spread);
        material.finish(learned)
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        let means = WindowMeans::new(&model.card.recipe.preprocessing);
        let depth = self.units.len();
        let trace = move |trials: &Wire| {
            let means = means.trace(trials)?;
            let code = means.sigmoid_layers("encoder", depth)?;
            Ok(Traced::encoder(code, Perceptron::trace(&means, depth)?))
        };
        load_coder(model, |stored| {
            let encoder = stored.layers("encoder", stored.channels * means.windows, &self.units)?;
            Ok(Coder {
                units: self.network().last_units(),
                encode: Box::new(move |trials| Ok(encode(&encoder, means.apply(&trials)))),
                evidence: self.network().load(stored, means)?,
                trace: Box::new(trace),
            })
        })
    }
}

impl Settings {
    fn network(&self) -> Perceptron<'_> {
        let Self { ref units, passes, penalty, validation_fraction, patience, balance, .. } = *self;
        Perceptron { units, passes, penalty, validation_fraction, patience, balance }
    }

    /// Trains each layer to reproduce the code of the one before, and a softmax on the last code.
    fn pretrain(
        &self,
        inputs: &Inputs,
        mut rng: Rng,
        reporter: &mut Reporter<'_>,
    ) -> Result<Vec<Linear>> {
        let autoencoder = Autoencoder {
            sparsity_weight: self.sparsity_weight,
            sparsity_target: self.sparsity_target,
            encoder_penalty: self.pretraining_penalty / 2.0,
            decoder_penalty: self.pretraining_penalty / 2.0,
            ..Autoencoder::default()
        };
        let (mut layers, mut codes, depth) = (Vec::new(), inputs.means.clone(), self.units.len());
        for (layer, &units) in (1..).zip(&self.units) {
            let until = 0.7 * f64::from(layer) / depth as f64;
            reporter.begin(format!("pretraining layer {layer} of {depth}"), until)?;
            let scaler = Scaler::range(&codes);
            let scaled = scaler.apply(&codes);
            let mut pair = autoencoder.initial(&scaled, units, &mut rng);
            let objective = |pair: &[Linear]| autoencoder.cost(pair, &scaled, &scaled, None);
            Descent::of(self.pretraining_passes).minimise(&mut pair, &objective, reporter)?;
            let encoder = [scaler.before(pair.swap_remove(0))];
            codes = encode(&encoder, codes);
            layers.extend(encoder);
        }
        reporter.begin("pretraining the softmax", 0.75)?;
        let softmax = Penalised::softmax(self.penalty, self.pretraining_passes);
        layers.push(softmax.fit(&codes, &inputs.labels, reporter)?.0);
        Ok(layers)
    }
}
