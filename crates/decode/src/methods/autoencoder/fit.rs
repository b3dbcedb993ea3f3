//! Pretraining, fine-tuning and training from random weights.

use std::collections::BTreeMap;

use nn::{Loss, Mode, Parameters};

use super::{
    Autoencoder, Batch, Course, Heads, Intake,
    fitted::{DecoderState, State, scaled_by_earliest},
    frames::{self, Frames, Scale, Scaling},
};
use crate::{
    Example, Fit, Lesson, Model, Monitor, Result, Volume,
    training::{self, Rows, Weight},
};

/// The memory that trials take on the grid, with a quarter more to estimate their scales.
pub fn grid_bytes(volume: Volume) -> u64 {
    5 * Volume { channels: eeg::grid::CELLS as u64, ..volume }.samples()
}

/// `architecture` gives the network for a number of datasets.
pub fn fit<'a, N: Autoencoder>(
    course: &Course,
    architecture: impl FnOnce(usize) -> N::Architecture,
    lesson: &Lesson<'a>,
    monitor: Monitor,
) -> Result<Fit<'a>> {
    let datasets = lesson.examples.chunk_by(Example::same_dataset);
    let datasets: Vec<_> = datasets.map(|all| all[0].trial.source.dataset.clone()).collect();
    let mut warnings = Vec::new();
    let scales = Scales::estimate(course.intake, lesson, &mut warnings)?;
    let state = State::<N> {
        architecture: architecture(datasets.len()),
        scales: scales.for_card,
        decoder: decoder_state::<N>(course, lesson.parent)?,
        datasets,
    };

    let mut parameters = Parameters::new(lesson.seed);
    let network = N::build(parameters.root(), &state.architecture)?;
    if let Some(parent) = lesson.parent {
        let own = State::<N>::of(parent)?.own_head(&state.datasets[0]);
        let head = if course.shares_head { Some(0) } else { own };
        parameters.load(&Heads::inherit(&parent.tensors, head, parameters.snapshot()?))?;
    }

    let (learn, validation) =
        training::hold_back(lesson, course.validation_fraction, &mut warnings);
    let rows = |examples| rows(course.intake, examples, &scales.by_person, &state);
    let mut objective = Rows {
        learn: rows(&learn)?,
        validate: rows(&validation)?,
        batch_size: course.plan.batch_size,
        loss: |rows: &[&Row], mode| loss(&network, course, rows, mode),
    };
    let trainable = parameters.trainable_under(&[if course.freeze_encoder { "heads" } else { "" }]);
    let curve =
        training::train(lesson, &parameters, trainable, &mut objective, &course.plan, monitor)?;

    Ok(Fit {
        tensors: parameters.snapshot()?,
        state: serde_json::to_value(&state)?,
        electrodes: frames::electrodes().map(|(_, name)| name).collect(),
        curve,
        validation,
        warnings,
    })
}

fn decoder_state<N: Autoencoder>(course: &Course, parent: Option<&Model>) -> Result<DecoderState> {
    let before =
        parent.map(State::<N>::of).transpose()?.map_or(DecoderState::Untrained, |s| s.decoder);
    Ok(match before {
        _ if course.freeze_encoder || course.plan.passes == 0 => before,
        _ if course.loss_weights.squared_error > 0.0 => DecoderState::Trained,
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
    fn estimate(intake: Intake, lesson: &Lesson<'a>, warnings: &mut Vec<String>) -> Result<Self> {
        let scaling = intake.scaling;
        let mut scales = Self { by_person: BTreeMap::new(), for_card: BTreeMap::new() };
        for dataset in lesson.examples.chunk_by(Example::same_dataset) {
            let frames = lay_out(intake, dataset)?;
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
                    warnings.push(scaled_by_earliest());
                    scaling.estimate(&Frames::lay_out(pupil.earliest, intake.fill)?)
                }
            };
            scales.for_card.insert(pupil.dataset.to_owned(), scale);
        }
        Ok(scales)
    }
}

fn lay_out(intake: Intake, examples: &[Example<'_>]) -> Result<Vec<Frames>> {
    let signals: Vec<_> = examples.iter().map(|example| example.signal).collect();
    Frames::lay_out(&signals, intake.fill)
}

/// A trial, ready for a batch.
struct Row {
    frames: Frames,
    is_target: bool,
    head: usize,
    weight: Weight,
}

fn rows(
    intake: Intake,
    examples: &[Example<'_>],
    scales: &BTreeMap<(&str, &str), Scale>,
    state: &State<impl Autoencoder>,
) -> Result<Vec<Row>> {
    let row = |((example, mut frames), weight): ((&Example<'_>, Frames), Weight)| {
        let person @ (dataset, _) = example.trial.person();
        scales[&person].apply(&mut frames);
        let head = state.own_head(dataset).unwrap_or_default();
        Row { frames, is_target: example.trial.class == 1, head, weight }
    };
    let laid_out = examples.iter().zip(lay_out(intake, examples)?);
    Ok(laid_out.zip(training::weights(examples)).map(row).collect())
}

fn loss(
    network: &impl Autoencoder,
    course: &Course,
    rows: &[&Row],
    mode: Mode,
) -> candle_core::Result<Loss> {
    let batch = Batch {
        trials: Frames::stack(rows.iter().map(|row| &row.frames))?,
        is_target: rows.iter().map(|row| row.is_target).collect(),
        heads: rows.iter().map(|row| row.head).collect(),
        cross_entropy_weights: rows.iter().map(|row| row.weight.dataset_and_class).collect(),
        squared_error_weights: rows.iter().map(|row| row.weight.dataset).collect(),
        recorded: rows.iter().map(|row| row.frames.recorded).collect(),
    };
    if !course.freeze_encoder {
        return super::loss(network, &batch, course.loss_weights, mode);
    }
    let latent = network.latent(&batch.trials, Mode::Eval)?.detach();
    let total = batch.cross_entropy(&network.heads().classify(&latent, &batch.heads)?)?;
    let parts = BTreeMap::from([("cross_entropy", total.to_scalar::<f32>()?.into())]);
    Ok(Loss { total, parts })
}
