//! Fits a method and scores it: the work of one run.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    Card, Catalog, Confusion, Corpus, DataUsed, Decoder, EARLIEST_TRIALS, Error, Evidence, Example,
    Fit, Input, LearningCurve, Lesson, Metrics, Model, Monitor, Progress, Protocol, Pupil, Recipe,
    Result, Signal, Stage, Subject, Training, Trial, TrialSet, methods,
    metrics::{auc, mean},
    model::FORMAT_VERSION,
};

pub struct Experiment<'a> {
    pub recipe: &'a Recipe,
    pub seed: u64,
    pub catalog: &'a Catalog,
    pub corpus: &'a Corpus,
    /// The model to start from, if any.
    pub parent: Option<&'a Model>,
}

pub struct Outcome {
    pub metrics: Metrics,
    pub confusion: Confusion,
    pub folds: Vec<FoldOutcome>,
    pub scores: Vec<TrialScore>,
    pub warnings: Vec<String>,
}

pub struct FoldOutcome {
    pub report: FoldReport,
    pub card: Card,
    pub file: Vec<u8>,
    /// What this training learned from, its validation part included.
    pub seen: TrialSet,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct FoldReport {
    /// What the fold was scored on.
    pub name: String,
    /// The validation trials are among them.
    pub train_trials: usize,
    pub validation_trials: usize,
    pub test_trials: usize,
    pub metrics: Metrics,
    pub curve: LearningCurve,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct TrialScore {
    pub recording: String,
    /// Its place among the recording's events, from 0.
    pub event: usize,
    pub fold: usize,
    pub label: String,
    pub predicted: String,
    /// The log-odds of `target`.
    pub score: Option<f32>,
}

/// A trial, and what a model made of it.
type Answer = (Trial, Evidence);

struct Scored {
    outcome: FoldOutcome,
    answers: Vec<Answer>,
    warnings: Vec<String>,
}

impl Experiment<'_> {
    /// Learns from the whole catalog. There is no test, so the scores are the validation part's.
    pub fn pretrain(&self, monitor: Monitor<'_>) -> Result<Outcome> {
        let examples = self.corpus.examples(self.catalog.trials());
        let lesson = self.lesson(Stage::Pretrain, &examples, None);
        let fit = self.fit(&lesson, monitor)?;
        let validation = fit.validation.clone();
        Ok(self.sum_up(vec![self.score("the validation part", &lesson, fit, &validation)?]))
    }

    /// Trains and tests one subject's model on each fold of the protocol.
    pub fn test(
        &self,
        protocol: &Protocol,
        subject: &str,
        monitor: Monitor<'_>,
    ) -> Result<Outcome> {
        let stage = if self.parent.is_some() { Stage::Finetune } else { Stage::Evaluate };
        let folds = protocol.folds(self.catalog, subject, self.recipe.preprocessing.span_s())?;
        let person = folds[0].test[0].person();
        let earliest = self.earliest(person);
        let pupil = Pupil { dataset: person.0, subject, earliest: &earliest };
        let parts = folds.iter().map(|fold| {
            (self.corpus.examples(fold.train.iter().copied()), self.corpus.examples(fold.test))
        });

        let mut scored = Vec::new();
        for (done, (fold, (train, test))) in folds.iter().zip(parts).enumerate() {
            if test.is_empty() {
                let cure = "check `preprocessing.reject_uv` and `preprocessing.window_s`";
                return Err(Error::Data(format!("all of {} were dropped: {cure}", fold.name)));
            }
            let lesson = self.lesson(stage, &train, Some(pupil));
            let fit = self.fit(&lesson, &mut |progress| {
                monitor(within_folds(progress, &fold.name, done, folds.len()))
            })?;
            let mut result = self.score(&fold.name, &lesson, fit, &test)?;
            result.warnings.extend(fold.warning.clone());
            scored.push(result);
        }
        Ok(self.sum_up(scored))
    }

    fn lesson<'a>(
        &'a self,
        stage: Stage,
        examples: &'a [Example<'a>],
        pupil: Option<Pupil<'a>>,
    ) -> Lesson<'a> {
        let Self { recipe, seed, parent, .. } = *self;
        Lesson { stage, examples, pupil, parent, preprocessing: &recipe.preprocessing, seed }
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        self.recipe.require_enough(lesson.examples, self.catalog.classes())?;
        methods::named(&self.recipe.method)?.fit(self.recipe, lesson, monitor)
    }

    fn earliest(&self, person: (&str, &str)) -> Vec<Signal<'_>> {
        let own = self.catalog.by_subject().find(|trials| trials[0].person() == person);
        let examples = self.corpus.examples(own.unwrap_or_default());
        examples.iter().take(EARLIEST_TRIALS).map(|example| example.signal).collect()
    }

    /// Scores the model as loaded from its file, so that what is stored is what was tested.
    fn score(
        &self,
        name: &str,
        lesson: &Lesson<'_>,
        fit: Fit<'_>,
        test: &[Example<'_>],
    ) -> Result<Scored> {
        let card = self.card(lesson, fit.electrodes, fit.state);
        let file = Model { card: card.clone(), tensors: fit.tensors }.to_file()?;
        let decoder = Model::from_file(&file)?.decoder()?;
        let (answers, errors) = self.apply(&*decoder, test)?;
        let report = FoldReport {
            name: name.to_owned(),
            train_trials: lesson.examples.len(),
            validation_trials: fit.validation.len(),
            test_trials: if lesson.pupil.is_some() { test.len() } else { 0 },
            metrics: Metrics {
                auc: auc(answers.iter().filter_map(|(t, e)| Some((e.score()?, t.class == 1)))),
                reconstruction_error: mean(errors),
                compression_ratio: decoder.compression_ratio(),
                ..self.confusion(&answers).metrics()
            },
            curve: fit.curve,
        };
        let outcome = FoldOutcome { report, card, file, seen: TrialSet::of(lesson.examples) };
        Ok(Scored { outcome, answers, warnings: fit.warnings })
    }

    /// The evidence for each trial, and the errors of its reconstruction where there is one.
    fn apply(
        &self,
        decoder: &dyn Decoder,
        test: &[Example<'_>],
    ) -> Result<(Vec<Answer>, Vec<f64>)> {
        let (mut answers, mut errors) = (Vec::new(), Vec::new());
        for examples in test.chunk_by(Example::same_person) {
            let (dataset, subject) = examples[0].trial.person();
            let input = Input {
                trials: &examples.iter().map(|example| example.signal).collect::<Vec<_>>(),
                dataset: Some(dataset),
                subject: Some(subject),
                earliest: &self.earliest((dataset, subject)),
            };
            let trials = examples.iter().map(|example| example.trial.clone());
            answers.extend(trials.zip(decoder.predict(input)?.items));
            if decoder.reconstructs() {
                errors.extend(decoder.reconstruct(input)?.items.iter().filter_map(|r| r.error));
            }
        }
        Ok((answers, errors))
    }

    fn card(&self, lesson: &Lesson<'_>, electrodes: Vec<String>, state: serde_json::Value) -> Card {
        let used = |examples: &[Example<'_>]| DataUsed {
            dataset: examples[0].trial.source.dataset.clone(),
            subjects: examples.chunk_by(Example::same_person).count(),
            trials: examples.len(),
        };
        let datasets = lesson.examples.chunk_by(Example::same_dataset);
        let mut lineage = self.parent.map_or_else(Vec::new, |parent| parent.card.lineage.clone());
        lineage.push(Training { kind: lesson.stage, datasets: datasets.map(used).collect() });
        Card {
            format_version: FORMAT_VERSION,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            recipe: self.recipe.clone(),
            seed: self.seed,
            classes: self.catalog.classes().to_vec(),
            electrodes,
            subject: (lesson.pupil)
                .map(|pupil| Subject { dataset: pupil.dataset.into(), name: pupil.subject.into() }),
            state,
            lineage,
        }
    }

    fn confusion<'s>(&self, answers: impl IntoIterator<Item = &'s Answer>) -> Confusion {
        let pairs = answers.into_iter().map(|(trial, evidence)| (trial.class, evidence.class()));
        Confusion::count(self.catalog.classes(), pairs)
    }

    /// Counts add up over the folds. Scores of different models share no scale, so AUC is a mean.
    fn sum_up(&self, folds: Vec<Scored>) -> Outcome {
        let confusion = self.confusion(folds.iter().flat_map(|fold| &fold.answers));
        let of_folds = || folds.iter().map(|fold| &fold.outcome.report.metrics);
        let metrics = Metrics {
            auc: mean(of_folds().filter_map(|metrics| metrics.auc)),
            reconstruction_error: mean(of_folds().filter_map(|m| m.reconstruction_error)),
            compression_ratio: mean(of_folds().filter_map(|m| m.compression_ratio)),
            ..confusion.metrics()
        };
        let mut outcome = Outcome {
            metrics,
            confusion,
            folds: Vec::new(),
            scores: Vec::new(),
            warnings: self.corpus.warnings(),
        };
        let classes = self.catalog.classes();
        for (fold, scored) in folds.into_iter().enumerate() {
            outcome.scores.extend(scored.answers.iter().map(|(trial, evidence)| TrialScore {
                recording: trial.source.recording.clone(),
                event: trial.event,
                fold,
                label: classes[trial.class].clone(),
                predicted: classes[evidence.class()].clone(),
                score: evidence.score(),
            }));
            for warning in scored.warnings {
                if !outcome.warnings.contains(&warning) {
                    outcome.warnings.push(warning);
                }
            }
            outcome.folds.push(scored.outcome);
        }
        outcome
    }
}

fn within_folds(progress: Progress, name: &str, done: usize, folds: usize) -> Progress {
    let Progress { fraction, activity, losses } = progress;
    let activity = if folds > 1 { format!("{name}, {activity}") } else { activity };
    Progress { fraction: (done as f64 + fraction) / folds as f64, activity, losses }
}
