//! The training loop that every network shares.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use candle_core::{Tensor, Var};

use crate::{LoadError, Optimiser, Parameters, Rng, Schedule, Snapshot, UpdateRule};

/// What is to be learned: a network together with its examples.
pub trait Objective {
    /// The number of training examples.
    fn examples(&self) -> usize;

    /// The mean loss of the examples at `indices`. `seed` is this step's, for its dropout.
    fn loss(&mut self, indices: &[usize], seed: u64) -> candle_core::Result<Loss>;

    /// The score on held-out examples, asked for after every pass.
    fn validate(&mut self) -> candle_core::Result<Option<Score>> {
        Ok(None)
    }
}

/// The scalar to differentiate, and named values to follow on the learning curve.
#[derive(Clone, Debug)]
pub struct Loss {
    pub total: Tensor,
    pub parts: BTreeMap<&'static str, f64>,
}

/// A point on a learning curve. A lower `loss` is better; `parts` are only reported.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Score {
    pub loss: f64,
    pub parts: BTreeMap<&'static str, f64>,
}

impl Loss {
    pub fn score(&self) -> candle_core::Result<Score> {
        Ok(Score { loss: self.total.to_scalar::<f32>()?.into(), parts: self.parts.clone() })
    }
}

impl Score {
    /// Adds `share` times `other`, to build a mean over batches.
    pub fn add_share(&mut self, other: &Self, share: f64) {
        self.loss += share * other.loss;
        for (name, value) in &other.parts {
            *self.parts.entry(name).or_default() += share * value;
        }
    }
}

/// The settings of a run.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub passes: usize,
    /// The most examples in a batch. A pass is cut into batches of equal size, give or take one,
    /// because a small remainder would give batch norm poor statistics.
    pub batch_size: usize,
    pub rule: UpdateRule,
    /// The peak of the schedule.
    pub learning_rate: f64,
    pub schedule: Schedule,
    pub max_gradient_norm: Option<f64>,
    /// Stop after this many passes in a row without a better validation loss.
    pub patience: Option<usize>,
    /// End with the weights of the pass that validated best, not those of the last.
    pub restore_best: bool,
    pub seed: u64,
}

/// One pass over the examples.
#[derive(Clone, Debug, PartialEq)]
pub struct PassRecord {
    /// Counted from 1.
    pub pass: usize,
    /// That of the pass's last step.
    pub learning_rate: f64,
    /// The mean over the pass's examples, as they were met.
    pub training: Score,
    pub validation: Option<Score>,
}

#[derive(Clone, Copy, Debug)]
pub enum Progress<'a> {
    /// `step` of at most `steps` is done, in pass `pass`. Both count from 1.
    Step {
        pass: usize,
        step: usize,
        steps: usize,
        loss: f64,
    },
    Pass(&'a PassRecord),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    /// Shorter than planned if patience ran out.
    pub curve: Vec<PassRecord>,
    /// The pass with the lowest validation loss, if there was any validation.
    pub best_pass: Option<usize>,
}

#[derive(Debug, thiserror::Error)]
pub enum TrainError {
    #[error("training was cancelled")]
    Cancelled,
    #[error("training diverged in pass {pass}, at step {step}; try a lower learning rate")]
    Diverged { pass: usize, step: usize },
    #[error("cannot train: {0}")]
    Invalid(&'static str),
    #[error("cannot restore the best weights: {0}")]
    Restore(#[from] LoadError),
    #[error(transparent)]
    Tensor(#[from] candle_core::Error),
}

/// Fits `trainable`, a selection from `parameters`, to `objective`.
///
/// `report` hears of every step and every pass, and cancels the run by breaking.
pub fn train(
    parameters: &Parameters,
    trainable: BTreeMap<String, Var>,
    objective: &mut dyn Objective,
    plan: &Plan,
    report: &mut dyn FnMut(Progress) -> ControlFlow<()>,
) -> Result<Outcome, TrainError> {
    plan.check(objective.examples()).map_err(TrainError::Invalid)?;
    let mut report = |progress: Progress| match report(progress) {
        ControlFlow::Continue(()) => Ok(()),
        ControlFlow::Break(()) => Err(TrainError::Cancelled),
    };
    let mut state = State {
        optimiser: Optimiser::new(trainable.into_values(), plan.rule, plan.max_gradient_norm),
        rng: Rng::new(plan.seed).named("training"),
        step: 0,
        curve: Vec::new(),
        best: None,
    };
    while !state.is_finished(plan) {
        let record = state.run_pass(objective, plan, &mut report)?;
        if let Some(&Score { loss, .. }) = record.validation.as_ref()
            && state.best.as_ref().is_none_or(|best| loss < best.loss)
        {
            let weights = plan.restore_best.then(|| parameters.snapshot()).transpose()?;
            state.best = Some(Best { pass: record.pass, loss, weights });
        }
        report(Progress::Pass(&record))?;
        state.curve.push(record);
    }
    if let Some(Best { weights: Some(weights), .. }) = &state.best {
        parameters.load(weights)?;
    }
    Ok(Outcome { curve: state.curve, best_pass: state.best.map(|best| best.pass) })
}

impl Plan {
    fn check(&self, examples: usize) -> Result<(), &'static str> {
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        if examples == 0 {
            Err("there are no training examples")
        } else if self.batch_size == 0 {
            Err("the batch size must be at least 1")
        } else if !is_positive(self.learning_rate) {
            Err("the learning rate must be a positive number")
        } else if !self.max_gradient_norm.is_none_or(is_positive) {
            Err("the largest gradient norm must be a positive number")
        } else if self.patience == Some(0) {
            Err("patience must be at least 1 pass")
        } else {
            Ok(())
        }
    }
}

/// Everything, beside the weights, that a run carries from one pass to the next.
struct State {
    optimiser: Optimiser,
    rng: Rng,
    step: usize,
    curve: Vec<PassRecord>,
    best: Option<Best>,
}

struct Best {
    pass: usize,
    loss: f64,
    weights: Option<Snapshot>,
}

impl State {
    fn is_finished(&self, plan: &Plan) -> bool {
        let passes = self.curve.len();
        let stale = self.best.as_ref().map_or(0, |best| passes - best.pass);
        passes == plan.passes || plan.patience.is_some_and(|patience| stale >= patience)
    }

    fn run_pass(
        &mut self,
        objective: &mut dyn Objective,
        plan: &Plan,
        report: &mut impl FnMut(Progress) -> Result<(), TrainError>,
    ) -> Result<PassRecord, TrainError> {
        let (pass, examples) = (self.curve.len() + 1, objective.examples());
        let batches = examples.div_ceil(plan.batch_size);
        let steps = plan.passes.saturating_mul(batches);
        let mut order: Vec<usize> = (0..examples).collect();
        self.rng.shuffle(&mut order);

        let (mut training, mut learning_rate) = (Score::default(), 0.0);
        for batch in 0..batches {
            let indices = &order[batch * examples / batches..(batch + 1) * examples / batches];
            learning_rate = plan.learning_rate * plan.schedule.factor(self.step, steps);
            self.step += 1;

            let loss = objective.loss(indices, self.rng.next_u64())?;
            let score = loss.score()?;
            self.expect_finite(score.loss)?;
            let gradient_norm = self.optimiser.step(&loss.total.backward()?, learning_rate)?;
            self.expect_finite(gradient_norm)?;
            drop(loss);

            training.add_share(&score, indices.len() as f64 / examples as f64);
            report(Progress::Step { pass, step: self.step, steps, loss: score.loss })?;
        }
        let validation = objective.validate()?;
        if let Some(score) = &validation {
            self.expect_finite(score.loss)?;
        }
        Ok(PassRecord { pass, learning_rate, training, validation })
    }

    fn expect_finite(&self, value: f64) -> Result<(), TrainError> {
        if value.is_finite() {
            Ok(())
        } else {
            Err(TrainError::Diverged { pass: self.curve.len() + 1, step: self.step })
        }
    }
}
