//! The coherent averaging estimation autoencoder (Gareis et al. 2017).
//!
//! It learns to turn a trial into the average of that trial and others of its class, while a
//! softmax keeps its code discriminant. A classifier is then fitted to the code.

use std::sync::Arc;

use nn::{Rng, maps::Activation::Sigmoid};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::classical::{
    Coder, GAREIS_2017, Learned, Map, Material,
    features::GAREIS_PREPROCESSING,
    limits::{self, NEIGHBOURS, PASSES, PENALTY, UNITS},
    load_coder,
};
use crate::{
    Decoder, Fields, Fit, LearningCurve, Lesson, Method, Model, Monitor, Paradigm, Preprocessing,
    Result, Stage,
    math::{
        Batch, Labels, Linear, Matrix, Reporter, Scaler,
        classifiers::Penalised,
        descent::{Descent, Losses, losses},
        lbfgs::{Lbfgs, Objective},
        neighbours::vote,
        networks::{Autoencoder, coherent_averages, encode},
    },
    onnx::{Traced, Wire},
    search::{Search, Sweep},
    settings::require_in,
};

/// The mean squared length that trials are scaled to. The paper chose its weights to make the
/// reconstruction and discrimination terms alike in size, and at this length they are, on any
/// montage.
const SQUARED_LENGTH: f64 = 45.0;
const CLASSIFIER_PASSES: usize = 400;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The length of the code: the paper's m.
    #[schema(minimum = 1, maximum = 1024)]
    units: usize,
    /// Whether the decoder's weights are the transpose of the encoder's.
    tied: bool,
    /// How many other trials of its class a trial is averaged with: the paper's K.
    #[schema(maximum = 100)]
    averaged_with: usize,
    /// The weight of the softmax's cross-entropy: the paper's γ.
    #[schema(minimum = 0, maximum = 1_000_000)]
    classification_weight: f64,
    /// The weight of the divergence of the units' mean activations from `sparsity_target`.
    #[schema(minimum = 0, maximum = 1_000_000)]
    sparsity_weight: f64,
    /// The mean activation that each unit is drawn to.
    #[schema(minimum = 0.001, maximum = 0.999)]
    sparsity_target: f64,
    /// The weight of the encoder's squared weights.
    #[schema(minimum = 0, maximum = 1_000_000)]
    encoder_penalty: f64,
    /// The weight of the decoder's squared weights.
    #[schema(minimum = 0, maximum = 1_000_000)]
    decoder_penalty: f64,
    /// The weight of the softmax's squared weights.
    #[schema(minimum = 0, maximum = 1_000_000)]
    softmax_penalty: f64,
    /// The most trials in a batch: the paper's N. Null takes all at once.
    #[schema(minimum = 2, maximum = 1_000_000)]
    batch_size: Option<usize>,
    /// The most iterations of L-BFGS on a batch, before new averages are drawn: the paper's l.
    #[schema(minimum = 1, maximum = 1000)]
    iterations: usize,
    /// The most sweeps over the training trials.
    #[schema(minimum = 1, maximum = 10_000)]
    passes: usize,
    /// The share of each subject's training trials, at their end, that is kept to validate on.
    #[schema(minimum = 0, maximum = 0.5)]
    validation_fraction: f64,
    /// Stop after this many passes without a lower validation loss, and keep the best weights.
    /// Null makes every pass and keeps the last.
    #[schema(minimum = 1, maximum = 10_000)]
    patience: Option<usize>,
    /// What decides from the code.
    #[schema(inline)]
    classifier: Classifier,
    /// For `softmax` and `svm`: their `penalty`.
    #[schema(minimum = 0, maximum = 1_000_000)]
    classifier_penalty: f64,
    /// For `knn`: how many training trials vote.
    #[schema(minimum = 1, maximum = 1000)]
    neighbours: usize,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Classifier {
    Softmax,
    Svm,
    Knn,
}

impl Method for Settings {
    const NAME: &str = "caea";
    const CITATION: &str = GAREIS_2017;
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self {
            units: 90,
            tied: false,
            averaged_with: 2,
            classification_weight: 20.0,
            sparsity_weight: 100.0,
            sparsity_target: 0.1,
            encoder_penalty: 6e-4,
            decoder_penalty: 1e-2,
            softmax_penalty: 1e-1,
            batch_size: None,
            iterations: 2,
            passes: 200,
            validation_fraction: 0.1,
            patience: Some(20),
            classifier: Classifier::Softmax,
            classifier_penalty: 100.0,
            neighbours: 9,
        })
    }

    fn preprocessing(&self) -> Preprocessing {
        GAREIS_PREPROCESSING
    }

    fn validate(&self, _: Stage, preprocessing: &Preprocessing) -> Result<()> {
        require_in("units", self.units, UNITS)?;
        require_in("averaged_with", self.averaged_with, 0..=100)?;
        require_in("classification_weight", self.classification_weight, PENALTY)?;
        require_in("sparsity_weight", self.sparsity_weight, PENALTY)?;
        require_in("sparsity_target", self.sparsity_target, 0.001..=0.999)?;
        require_in("encoder_penalty", self.encoder_penalty, PENALTY)?;
        require_in("decoder_penalty", self.decoder_penalty, PENALTY)?;
        require_in("softmax_penalty", self.softmax_penalty, PENALTY)?;
        require_in("batch_size", self.batch_size.unwrap_or(2), 2..=1_000_000)?;
        require_in("iterations", self.iterations, 1..=1000)?;
        require_in("passes", self.passes, PASSES)?;
        require_in("classifier_penalty", self.classifier_penalty, PENALTY)?;
        require_in("neighbours", self.neighbours, NEIGHBOURS)?;
        limits::require_early_stopping(self.validation_fraction, self.patience)?;
        limits::require_steps(preprocessing)
    }

    /// Section 7, with the grid cut short at 50 iterations and at batches of 200.
    fn search() -> Search {
        let sweep = |setting: &str| Sweep {
            setting: setting.into(),
            values: vec![1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0],
        };
        let grid = [
            ("units", [18, 45, 90, 180, 360].map(|units| json!(units)).into()),
            ("batch_size", vec![json!(200), json!(null)]),
            ("iterations", vec![json!(2), json!(50)]),
        ];
        Search {
            l_curves: ["softmax_penalty", "decoder_penalty", "encoder_penalty"].map(sweep).into(),
            grid: grid.map(|(setting, values)| (setting.into(), values)).into(),
            validation_fraction: 0.1,
        }
    }

    fn fewest_trials(&self) -> usize {
        self.averaged_with + 1
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        if self.classifier == Classifier::Knn {
            limits::require_more_than_neighbours(lesson.examples.len(), self.neighbours)?;
        }
        let mut reporter = Reporter::new(monitor);
        reporter.begin("training the autoencoder", 0.95)?;
        let mut material = Material::of(lesson)?;
        let (features, trials) = (material.trials.samples.rows(), material.trials.count());
        limits::require_room_for_network(trials, &[features, self.units, features])?;

        let mut scaler = Scaler::standard(&material.trials.samples);
        let learned = Learned::default().vector("spread", &scaler.spread);
        let widening = (features as f64 / SQUARED_LENGTH).sqrt();
        scaler.spread.iter_mut().for_each(|spread| *spread *= widening);
        let inputs = scaler.apply(&material.trials.samples);
        let (layers, curve) = self.train(&mut material, &inputs, &mut reporter)?;
        let learned = learned
            .curve(curve)
            .linear("encoder", &scaler.before(layers[0].clone()))
            .linear("decoder", &scaler.undone_after(layers[1].clone()));

        reporter.begin("fitting the classifier", 1.0)?;
        let codes = encode(&layers[..1], inputs);
        let learned = match self.linear_classifier() {
            Some(kind) => {
                let (classifier, _) =
                    kind.fit_standardised(&codes, &material.labels, &mut reporter)?;
                learned.linear("classifier", &classifier)
            }
            None => learned.exemplars(&codes, &material.labels),
        };
        material.finish(learned)
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        let Self { units, neighbours, .. } = *self;
        load_coder(model, |stored| {
            let encoder = [stored.linear("encoder", stored.samples(), units)?];
            let code = move |trials: Batch| encode(&encoder, trials.samples);
            let encode: Map = Box::new({
                let code = code.clone();
                move |trials| Ok(code(trials))
            });
            let is_vote = self.classifier == Classifier::Knn;
            let exemplars = is_vote.then(|| stored.exemplars(units).map(Arc::new)).transpose()?;
            let evidence: Map = if let Some(exemplars) = exemplars.clone() {
                Box::new(move |trials| Ok(vote(&exemplars, neighbours, &code(trials))))
            } else {
                let classifier = stored.classifier(units)?;
                Box::new(move |trials| Ok(classifier.apply(&code(trials))))
            };
            let trace = move |trials: &Wire| {
                let code = trials.dense("encoder")?.activate(Sigmoid);
                let evidence = match &exemplars {
                    Some(exemplars) => code.vote(exemplars, neighbours)?,
                    None => code.dense("classifier")?,
                };
                Ok(Traced::encoder(code, evidence))
            };
            Ok(Coder { units, encode, evidence, trace: Box::new(trace) })
        })
    }
}

impl Settings {
    fn linear_classifier(&self) -> Option<Penalised> {
        match self.classifier {
            Classifier::Softmax => {
                Some(Penalised::softmax(self.classifier_penalty, CLASSIFIER_PASSES))
            }
            Classifier::Svm => Some(Penalised::svm(self.classifier_penalty, CLASSIFIER_PASSES)),
            Classifier::Knn => None,
        }
    }

    fn autoencoder(&self) -> Autoencoder {
        Autoencoder {
            tied: self.tied,
            classification_weight: self.classification_weight,
            sparsity_weight: self.sparsity_weight,
            sparsity_target: self.sparsity_target,
            encoder_penalty: self.encoder_penalty,
            decoder_penalty: self.decoder_penalty,
            softmax_penalty: self.softmax_penalty,
        }
    }

    /// Algorithm 1. Gives the encoder, the decoder and the softmax.
    fn train(
        &self,
        material: &mut Material<'_, '_>,
        inputs: &Matrix,
        reporter: &mut Reporter<'_>,
    ) -> Result<(Vec<Linear>, LearningCurve)> {
        let (learn, validate) = material.hold_back(self.validation_fraction);
        let (learn, held) = (material.part(inputs, &learn), material.part(inputs, &validate));
        let (autoencoder, mut rng) = (self.autoencoder(), material.rng("caea"));
        let mut layers = autoencoder.initial(&learn.0, self.units, &mut rng);
        layers.push(Linear::zeros(self.units, learn.1.classes()));

        // A few trials say little of a unit's mean activation, so sparsity is no part of this cost.
        let unpenalised = Autoencoder {
            sparsity_weight: 0.0,
            encoder_penalty: 0.0,
            decoder_penalty: 0.0,
            softmax_penalty: 0.0,
            ..autoencoder
        };
        let all: Vec<_> = (0..validate.len()).collect();
        let averages = coherent_averages(&held.0, &held.1, &all, self.averaged_with, &mut rng);
        let held_cost =
            |layers: &[Linear]| unpenalised.cost(layers, &held.0, &averages, Some(&held.1));
        let validation = (!validate.is_empty()).then_some(&held_cost as Objective<'_>);

        let mut optimiser = Lbfgs::default();
        let descent = Descent { passes: self.passes, validation, patience: self.patience };
        let curve = descent.run(&mut layers, reporter, &mut |layers, reporter| {
            self.pass(layers, (&learn.0, &learn.1), &mut optimiser, &mut rng, reporter).map(Some)
        })?;
        Ok((layers, curve))
    }

    /// Gives the length of the last step, and the mean of the losses after each batch.
    fn pass(
        &self,
        layers: &mut Vec<Linear>,
        (trials, labels): (&Matrix, &Labels),
        optimiser: &mut Lbfgs,
        rng: &mut Rng,
        reporter: &mut Reporter<'_>,
    ) -> Result<(f64, Losses)> {
        let (autoencoder, count) = (self.autoencoder(), trials.cols());
        let batches = count.div_ceil(self.batch_size.unwrap_or(count));
        let mut order: Vec<_> = (0..count).collect();
        rng.shuffle(&mut order);

        let (mut length, mut means) = (0.0, Losses::new());
        for batch in 0..batches {
            let chosen = &order[batch * count / batches..(batch + 1) * count / batches];
            let (inputs, classes) = (trials.select(chosen), labels.sample(chosen));
            let averages = coherent_averages(trials, labels, chosen, self.averaged_with, rng);
            let objective =
                |layers: &[Linear]| autoencoder.cost(layers, &inputs, &averages, Some(&classes));
            // New averages hardly change the cost's curvature, but other trials do.
            if batches > 1 {
                *optimiser = Lbfgs::default();
            }
            let mut cost = objective(layers);
            for _ in 0..self.iterations {
                reporter.poll()?;
                let Some(taken) = optimiser.step(layers, &mut cost, &objective) else { break };
                length = taken;
            }
            for (name, loss) in losses(&cost) {
                *means.entry(name).or_default() += loss / batches as f64;
            }
        }
        Ok((length, means))
    }
}
