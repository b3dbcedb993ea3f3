//! The network of Vařeka and Mautner: sigmoid layers and a softmax, on window means.

use super::{
    Learned, Map, Material, Stored,
    features::WindowMeans,
    limits::{self, PASSES, PENALTY, UNITS},
};
use crate::{
    Error, Preprocessing, Result,
    math::{
        Labels, Linear, Matrix, Reporter, Scaler,
        descent::Descent,
        lbfgs::Objective,
        networks::{encode, perceptron_cost},
    },
    onnx::Wire,
    settings::require_in,
};

pub const PAPER_UNITS: [usize; 4] = [130, 100, 50, 20];
const MOST_LAYERS: usize = 8;

/// The settings that `sae` and `mlp` share.
pub struct Perceptron<'s> {
    pub units: &'s [usize],
    pub passes: usize,
    pub penalty: f64,
    pub validation_fraction: f64,
    pub patience: Option<usize>,
    pub balance: bool,
}

/// Window means, scaled to the range of those that the network learns from.
pub struct Inputs {
    pub scaler: Scaler,
    pub means: Matrix,
    pub labels: Labels,
    held_back: Option<(Matrix, Labels)>,
}

impl Perceptron<'_> {
    pub fn validate(&self, preprocessing: &Preprocessing) -> Result<()> {
        limits::require_steps(preprocessing)?;
        if !(1..=MOST_LAYERS).contains(&self.units.len()) {
            return Err(Error::field("units", format!("give 1 to {MOST_LAYERS} layers")));
        }
        self.units.iter().try_for_each(|&units| require_in("units", units, UNITS))?;
        require_in("passes", self.passes, PASSES)?;
        require_in("penalty", self.penalty, PENALTY)?;
        limits::require_early_stopping(self.validation_fraction, self.patience)
    }

    pub fn inputs(&self, material: &mut Material<'_, '_>, means: &Matrix) -> Result<Inputs> {
        limits::require_room_for_network(means.cols(), &[&[means.rows()], self.units].concat())?;
        let (mut learn, validate) = material.hold_back(self.validation_fraction);
        if self.balance {
            learn = material.balanced(&learn, usize::MAX);
        }
        let scaler = Scaler::range(&means.select(&learn));
        let scaled = scaler.apply(means);
        let (means, labels) = material.part(&scaled, &learn);
        let held_back = (!validate.is_empty()).then(|| material.part(&scaled, &validate));
        Ok(Inputs { scaler, means, labels, held_back })
    }

    /// Trains the whole network from `layers`, of which the softmax is the last.
    pub fn train(
        &self,
        mut layers: Vec<Linear>,
        inputs: &Inputs,
        reporter: &mut Reporter<'_>,
    ) -> Result<Learned> {
        reporter.begin("training the whole network", 1.0)?;
        let Inputs { scaler, means, labels, held_back } = inputs;
        let penalty = self.penalty / means.cols() as f64;
        let training = |layers: &[Linear]| perceptron_cost(layers, means, labels, penalty);
        let held = held_back.as_ref().map(|(means, labels)| {
            move |layers: &[Linear]| perceptron_cost(layers, means, labels, 0.0)
        });
        let validation = held.as_ref().map(|held| held as Objective<'_>);
        let descent = Descent { passes: self.passes, validation, patience: self.patience };
        let curve = descent.minimise(&mut layers, &training, reporter)?;

        layers[0] = scaler.before(layers[0].clone());
        let (hidden, softmax) = layers.split_at(self.units.len());
        Ok(Learned::default()
            .curve(curve)
            .layers("hidden", hidden)
            .linear("classifier", &softmax[0]))
    }

    /// The map from trials to their evidence.
    pub fn load(&self, stored: &mut Stored<'_>, means: WindowMeans) -> Result<Map> {
        let hidden = stored.layers("hidden", stored.channels * means.windows, self.units)?;
        let softmax = stored.classifier(self.last_units())?;
        Ok(Box::new(move |trials| Ok(softmax.apply(&encode(&hidden, means.apply(&trials))))))
    }

    /// The same from window `means`, in an ONNX graph, for a network of `depth` hidden layers.
    pub fn trace(means: &Wire, depth: usize) -> Result<Wire> {
        means.sigmoid_layers("hidden", depth)?.dense("classifier")
    }

    /// The width of the last hidden layer.
    pub fn last_units(&self) -> usize {
        self.units.last().copied().unwrap_or(0)
    }
}
