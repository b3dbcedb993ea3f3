//! What other labs get of a model.

use serde_json::Value;

use super::{Card, DataUsed, Model, Training};
use crate::{Error, Result};

/// Tensors whose names start so are a subject's signal: their trials, or their mean responses.
const SIGNAL_TENSORS: [&str; 3] = ["exemplars.", "means.", "prototypes"];

impl Model {
    /// The same weights, without anything that names or describes a subject or a recording.
    pub fn anonymous(self) -> Result<Self> {
        let is_signal = |name: &&String| SIGNAL_TENSORS.iter().any(|start| name.starts_with(start));
        if let Some(name) = self.tensors.keys().find(is_signal) {
            return Err(Error::Data(format!(
                "this {} model keeps its subject's signal, as the tensor {name}, and so cannot be \
                 published: choose a method that keeps only weights",
                self.card.recipe.method
            )));
        }
        Ok(Self { card: self.card.anonymous(), tensors: self.tensors })
    }
}

impl Card {
    /// Every field is named here, so that a new one cannot be published without a thought.
    fn anonymous(self) -> Self {
        let Self {
            format_version,
            version,
            recipe,
            seed,
            classes,
            frequencies,
            electrodes,
            subject: _,
            mut state,
            lineage,
        } = self;
        let mut stand_ins = StandIns::default();
        let lineage = lineage.into_iter().map(|training| stand_ins.training(training)).collect();
        // An autoencoder knows its heads and its scales by dataset. A scale is the size of the
        // owner's signal at each electrode, and without one a model takes that of its input.
        if let Some(Value::Array(datasets)) = state.get_mut("datasets") {
            for dataset in datasets {
                *dataset = stand_ins.of(dataset.as_str().unwrap_or_default()).into();
            }
        }
        if let Some(Value::Object(scales)) = state.get_mut("scales") {
            scales.clear();
        }
        Self {
            format_version,
            version,
            recipe,
            seed,
            classes,
            frequencies,
            electrodes,
            subject: None,
            state,
            lineage,
        }
    }
}

/// Numbers datasets as they come. The numbers look like ids, so a request can choose a head by one.
#[derive(Default)]
struct StandIns(std::collections::HashMap<String, usize>);

impl StandIns {
    fn of(&mut self, dataset: &str) -> String {
        let next = self.0.len() + 1;
        format!("00000000-0000-0000-0000-{:012}", self.0.entry(dataset.into()).or_insert(next))
    }

    fn training(&mut self, Training { kind, datasets, seen: _ }: Training) -> Training {
        let used = |DataUsed { dataset, subjects, trials }| DataUsed {
            dataset: self.of(&dataset),
            subjects,
            trials,
        };
        Training { kind, datasets: datasets.into_iter().map(used).collect(), seen: None }
    }
}
