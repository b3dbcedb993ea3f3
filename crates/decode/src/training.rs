//! What every network does around the training loop.

use std::{collections::BTreeMap, ops::ControlFlow};

use candle_core::Var;
use nn::{Objective, Parameters, PassRecord, Plan, Score};

use crate::{Example, LearningCurve, Monitor, Pass, Progress, Result};

/// Trains, telling `monitor` of each step, and returns the learning curve.
pub(crate) fn train(
    parameters: &Parameters,
    trainable: BTreeMap<String, Var>,
    objective: &mut dyn Objective,
    plan: &Plan,
    monitor: Monitor<'_>,
) -> Result<LearningCurve> {
    let mut losses = BTreeMap::new();
    let outcome = nn::train(parameters, trainable, objective, plan, &mut |event| match event {
        nn::Progress::Step { pass, step, steps, .. } => monitor(Progress {
            fraction: step as f64 / steps as f64,
            activity: format!("pass {pass} of {}", plan.passes),
            losses: losses.clone(),
        }),
        nn::Progress::Pass(record) => {
            losses.insert("training".into(), record.training.loss);
            losses
                .extend(record.validation.as_ref().map(|score| ("validation".into(), score.loss)));
            ControlFlow::Continue(())
        }
    })?;
    let kept_pass = outcome.best_pass.filter(|_| plan.restore_best).unwrap_or(outcome.curve.len());
    Ok(LearningCurve {
        passes: outcome.curve.iter().map(pass).collect(),
        kept_pass: Some(kept_pass),
    })
}

fn pass(record: &PassRecord) -> Pass {
    let named = |score: &Score| {
        let parts = score.parts.iter().map(|(name, value)| (name.to_string(), *value));
        parts.chain([("loss".into(), score.loss)]).collect()
    };
    Pass {
        pass: record.pass,
        learning_rate: record.learning_rate,
        training: named(&record.training),
        validation: record.validation.as_ref().map(named).unwrap_or_default(),
    }
}

/// How much an example counts. Over a set of examples, each weight averages 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weight {
    /// Gives every dataset the same total.
    pub dataset: f32,
    /// Does that, and gives the classes of a dataset the same total too.
    pub dataset_and_class: f32,
}

/// The weights of examples that lie dataset by dataset.
pub(crate) fn weights(examples: &[Example<'_>]) -> Vec<Weight> {
    let datasets: Vec<_> = examples.chunk_by(Example::same_dataset).collect();
    let share = examples.len() as f32 / datasets.len() as f32;
    let mut weights = Vec::with_capacity(examples.len());
    for dataset in datasets {
        let mut counts = BTreeMap::<usize, f32>::new();
        for example in dataset {
            *counts.entry(example.trial.class).or_default() += 1.0;
        }
        weights.extend(dataset.iter().map(|example| Weight {
            dataset: share / dataset.len() as f32,
            dataset_and_class: share / counts.len() as f32 / counts[&example.trial.class],
        }));
    }
    weights
}
