//! What a run reports.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use crate::{
    Card, Confusion, Evidence, LearningCurve, Metrics, Trial, TrialSet,
    metrics::{auc, mean},
    search::SearchReport,
    speller::{self, SpellerMatrix, Spelling},
};

pub struct Outcome {
    pub metrics: Metrics,
    pub confusion: Confusion,
    pub averaged: Vec<Averaged>,
    pub speller: Vec<Spelling>,
    /// Of the scored trials and their labels.
    pub test_sha256: String,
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
    pub search: Option<SearchReport>,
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

/// The scores of averages of test trials of one class.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Averaged {
    /// In each average.
    pub trials: usize,
    pub metrics: Metrics,
    pub confusion: Confusion,
}

/// A trial, and what a model made of it.
pub(super) type Answer = (Trial, Evidence);

pub(super) struct ScoredFold {
    pub outcome: FoldOutcome,
    pub answers: Vec<Answer>,
    /// For each size of average. The first trial of an average stands for it.
    pub averaged: Vec<Vec<Answer>>,
    pub warnings: Vec<String>,
}

/// Counts add up over the folds. Scores of different models share no scale, so AUC is a mean.
pub(super) fn measure(classes: &[String], folds: &[&[Answer]]) -> (Metrics, Confusion) {
    let answers = folds.iter().copied().flatten();
    let confusion =
        Confusion::count(classes, answers.map(|(t, evidence)| (t.class, evidence.class())));
    let auc_of = |answers: &&[Answer]| {
        auc(answers.iter().filter_map(|(t, evidence)| Some((evidence.score()?, t.class == 1))))
    };
    (Metrics { auc: mean(folds.iter().filter_map(auc_of)), ..confusion.metrics() }, confusion)
}

impl Outcome {
    pub(super) fn of(
        folds: Vec<ScoredFold>,
        classes: &[String],
        averages: &[usize],
        matrix: Option<&SpellerMatrix>,
        mut warnings: Vec<String>,
    ) -> Self {
        let single: Vec<_> = folds.iter().map(|fold| &fold.answers[..]).collect();
        let (mut metrics, confusion) = measure(classes, &single);
        let of_folds = || folds.iter().map(|fold| &fold.outcome.report.metrics);
        metrics.reconstruction_error = mean(of_folds().filter_map(|m| m.reconstruction_error));
        metrics.compression_ratio = mean(of_folds().filter_map(|m| m.compression_ratio));

        let averaged = |(index, &trials): (usize, &usize)| {
            let answers: Vec<_> = folds.iter().map(|fold| &fold.averaged[index][..]).collect();
            let (metrics, confusion) = measure(classes, &answers);
            Averaged { trials, metrics, confusion }
        };
        let answers = || single.iter().copied().flatten();
        let flashes: Vec<_> =
            answers().filter_map(|(t, evidence)| Some((t, evidence.score()?))).collect();
        for warning in folds.iter().flat_map(|fold| &fold.warnings) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        Self {
            metrics,
            confusion,
            averaged: averages.iter().enumerate().map(averaged).collect(),
            speller: speller::spell(&flashes, matrix),
            test_sha256: fingerprint(answers().map(|(trial, _)| trial)),
            scores: scores(classes, &single),
            warnings,
            folds: folds.into_iter().map(|fold| fold.outcome).collect(),
        }
    }
}

fn scores(classes: &[String], folds: &[&[Answer]]) -> Vec<TrialScore> {
    let numbered =
        folds.iter().enumerate().flat_map(|(fold, all)| all.iter().map(move |a| (fold, a)));
    let score = |(fold, (trial, evidence)): (usize, &Answer)| TrialScore {
        recording: trial.source.recording.clone(),
        event: trial.event,
        fold,
        label: classes[trial.class].clone(),
        predicted: classes[evidence.class()].clone(),
        score: evidence.score(),
    };
    numbered.map(score).collect()
}

fn fingerprint<'a>(trials: impl Iterator<Item = &'a Trial>) -> String {
    let mut hasher = Sha256::new();
    for Trial { source, position, class, .. } in trials {
        hasher.update(format!("{} {position} {class}\n", source.signal_sha256));
    }
    hex::encode(hasher.finalize())
}
