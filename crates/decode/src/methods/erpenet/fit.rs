//! Pretraining, fine-tuning and training from random weights.

use std::collections::BTreeMap;

use nn::{Loss, Mode, Objective, Parameters, Score};

use super::{
    Settings,
    fitted::{DecoderState, State, scaled_by_earliest},
    frames::{self, Frames, Scale, Scaling},
    network::{Batch, ErpeNet},
};
use crate::{
    Example, Fit, Lesson, Model, Monitor, Result, Tensors,
    protocol::split_validation,
    training::{self, Weight},
};

pub(super) fn fit<'a>(
    settings: &Settings,
    lesson: &Lesson<'a>,
    monitor: Monitor,
) -> Result<Fit<'a>> {
    let datasets = lesson.examples.chunk_by(Example::same_dataset);
    let datasets: Vec<_> = datasets.map(|all| all[0].trial.source.dataset.clone()).collect();
    let mut warnings = Vec::new();
    let scales = Scales::estimate(settings, lesson, &mut warnings)?;
    let state = State {
        architecture: settings.architecture(lesson.preprocessing.steps(), datasets.len()),
        scales: scales.for_card,
        decoder: decoder_state(settings, lesson.parent)?,
        datasets,
    };

    let mut parameters = Parameters::new(lesson.seed);
    let network = ErpeNet::new(parameters.root(), &state.architecture)?;
    if let Some(parent) = lesson.parent {
        let weights = inherit(settings, parent, &state.datasets[0], parameters.snapshot()?)?;
        parameters.load(&weights)?;
    }

    let span_s = lesson.preprocessing.span_s();
    let (learn, validation) =
        split_validation(lesson.examples, settings.validation_fraction, span_s);
    if settings.validation_fraction > 0.0 && validation.is_empty() {
        warnings.push("there are too few trials to validate on, so all were learned from".into());
    }

    let rows = |examples| rows(settings, examples, &scales.by_person, &state);
    let (learn, validate) = (rows(&learn)?, rows(&validation)?);
    let mut objective = Trials { settings, network: &network, learn, validate };
    let trainable =
        parameters.trainable_under(&[if settings.freeze_encoder { "heads" } else { "" }]);
    let plan = settings.plan(lesson.stage, lesson.seed);
    let curve = training::train(&parameters, trainable, &mut objective, &plan, monitor)?;

    Ok(Fit {
        tensors: parameters.snapshot()?,
        state: serde_json::to_value(&state)?,
        electrodes: frames::electrodes().map(|(_, name)| name).collect(),
        curve,
        validation,
        warnings,
    })
}

/// The parent's weights, with the one head that fine-tuning starts from.
///
/// That is the dataset's own or the shared one. Another dataset's would mislead, since the latency
/// and even the sign of the response differ between set-ups, so the head of `fresh` stays.
fn inherit(settings: &Settings, parent: &Model, dataset: &str, fresh: Tensors) -> Result<Tensors> {
    let head = if settings.shares_head() { Some(0) } else { State::of(parent)?.own_head(dataset) };
    let is_head = |name: &str| name.starts_with("heads.");
    let mut weights = parent.tensors.clone();
    weights.retain(|name, _| !is_head(name));
    for (name, untrained) in fresh.into_iter().filter(|(name, _)| is_head(name)) {
        let tensor = match head {
            Some(head) => parent.tensors.get(&name.replace(".0.", &format!(".{head}."))).cloned(),
            None => Some(untrained),
        };
        weights.extend(tensor.map(|tensor| (name, tensor)));
    }
    Ok(weights)
}

fn decoder_state(settings: &Settings, parent: Option<&Model>) -> Result<DecoderState> {
    let before = parent.map(State::of).transpose()?.map_or(DecoderState::Untrained, |s| s.decoder);
    Ok(match before {
        _ if settings.freeze_encoder || settings.passes == 0 => before,
        _ if settings.reconstruction_weight > 0.0 => DecoderState::Trained,
        DecoderState::Untrained => before,
        DecoderState::Trained | DecoderState::Outdated => DecoderState::Outdated,
    })
}

struct Scales<'a> {
    by_person: BTreeMap<(&'a str, &'a str), Scale>,
    /// By dataset: those that the model will use.
    for_card: BTreeMap<String, Scale>,
}

impl<'a> Scales<'a> {
    fn estimate(
        settings: &Settings,
        lesson: &Lesson<'a>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let scaling = settings.preset.scaling();
        let mut scales = Self { by_person: BTreeMap::new(), for_card: BTreeMap::new() };
        for dataset in lesson.examples.chunk_by(Example::same_dataset) {
            let frames = lay_out(settings, dataset)?;
            let whole = scaling.estimate(&frames);
            let mut rest = &frames[..];
            for person in dataset.chunk_by(Example::same_person) {
                let own = rest.split_off(..person.len()).unwrap_or_default();
                let scale = match scaling {
                    Scaling::DatasetZScore => whole.clone(),
                    Scaling::SubjectMedian => scaling.estimate(own),
                };
                scales.by_person.insert(person[0].trial.person(), scale);
            }
            scales.for_card.insert(dataset[0].trial.source.dataset.clone(), whole);
        }
        if let Some(pupil) = lesson.pupil.filter(|_| scaling == Scaling::SubjectMedian) {
            let scale = match scales.by_person.get(&(pupil.dataset, pupil.subject)) {
                Some(own) => own.clone(),
                None => {
                    warnings.push(scaled_by_earliest(pupil.earliest.len()));
                    scaling.estimate(&Frames::lay_out(pupil.earliest, settings.preset.fill())?)
                }
            };
            scales.for_card.insert(pupil.dataset.to_owned(), scale);
        }
        Ok(scales)
    }
}

fn lay_out(settings: &Settings, examples: &[Example<'_>]) -> Result<Vec<Frames>> {
    let signals: Vec<_> = examples.iter().map(|example| example.signal).collect();
    Frames::lay_out(&signals, settings.preset.fill())
}

/// A trial, ready for a batch.
struct Row {
    frames: Frames,
    is_target: bool,
    head: usize,
    weight: Weight,
}

fn rows(
    settings: &Settings,
    examples: &[Example<'_>],
    scales: &BTreeMap<(&str, &str), Scale>,
    state: &State,
) -> Result<Vec<Row>> {
    let row = |((example, mut frames), weight): ((&Example<'_>, Frames), Weight)| {
        let person @ (dataset, _) = example.trial.person();
        scales[&person].apply(&mut frames);
        let head = state.own_head(dataset).unwrap_or_default();
        Row { frames, is_target: example.trial.class == 1, head, weight }
    };
    let laid_out = examples.iter().zip(lay_out(settings, examples)?);
    Ok(laid_out.zip(training::weights(examples)).map(row).collect())
}

struct Trials<'a> {
    settings: &'a Settings,
    network: &'a ErpeNet,
    learn: Vec<Row>,
    validate: Vec<Row>,
}

impl Trials<'_> {
    fn loss_of(&self, rows: &[&Row], mode: Mode) -> candle_core::Result<Loss> {
        let batch = Batch {
            trials: Frames::stack(rows.iter().map(|row| &row.frames))?,
            is_target: rows.iter().map(|row| row.is_target).collect(),
            heads: rows.iter().map(|row| row.head).collect(),
            cross_entropy_weights: rows.iter().map(|row| row.weight.dataset_and_class).collect(),
            squared_error_weights: rows.iter().map(|row| row.weight.dataset).collect(),
            recorded: rows.iter().map(|row| row.frames.recorded).collect(),
        };
        if !self.settings.freeze_encoder {
            return self.network.loss(&batch, self.settings.loss_weights(), mode);
        }
        let latent = self.network.encode(&batch.trials, Mode::Eval)?.detach();
        let total = batch.cross_entropy(&self.network.classify(&latent, &batch.heads)?)?;
        let parts = BTreeMap::from([("cross_entropy", total.to_scalar::<f32>()?.into())]);
        Ok(Loss { total, parts })
    }
}

impl Objective for Trials<'_> {
    fn examples(&self) -> usize {
        self.learn.len()
    }

    fn loss(&mut self, indices: &[usize], seed: u64) -> candle_core::Result<Loss> {
        let rows: Vec<_> = indices.iter().map(|&index| &self.learn[index]).collect();
        self.loss_of(&rows, Mode::Train { seed })
    }

    fn validate(&mut self) -> candle_core::Result<Option<Score>> {
        let mut mean = None::<Score>;
        for rows in self.validate.chunks(self.settings.batch_size) {
            let score = self.loss_of(&rows.iter().collect::<Vec<_>>(), Mode::Eval)?.score()?;
            let share = rows.len() as f64 / self.validate.len() as f64;
            mean.get_or_insert_default().add_share(&score, share);
        }
        Ok(mean)
    }
}
