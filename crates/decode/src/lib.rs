//! Decoding methods, the protocols that test them, and their metrics.
//!
//! A [`Protocol`] splits a [`Catalog`] of labelled trials into folds. An [`Experiment`] fits a
//! [`Recipe`] to each fold with the signal in a [`Corpus`], and scores the resulting [`Model`].

pub mod comparison;
pub mod corpus;
pub mod labels;
pub mod math;
pub mod methods;
pub mod metrics;
pub mod onnx;
pub mod protocol;
pub mod search;
pub mod speller;
pub mod statistics;

mod catalog;
mod decoder;
mod error;
mod experiment;
mod jitter;
mod journal;
mod method;
mod model;
mod montage;
mod preprocessing;
mod recipe;
mod rejection;
mod samples;
mod settings;
mod training;

pub use catalog::{Catalog, Flash, Source, Trial, TrialSet};
pub use corpus::{Corpus, Cut, Example, Signal};
pub use decoder::{Decoder, Evidence, Input, Output, Reconstruction};
pub use error::{Error, Result};
pub use experiment::{Averaged, Experiment, Extras, FoldOutcome, FoldReport, Outcome, TrialScore};
pub use journal::{Journal, Shelf};
pub use labels::{Frequencies, Paradigm};
pub use method::{
    EARLIEST_TRIALS, Fit, LearningCurve, Lesson, Method, Monitor, Pass, Progress, Pupil, Stage,
    Volume,
};
pub use metrics::{Confusion, Metrics};
pub use model::{Card, DataUsed, Model, Subject, Tensors, Training};
pub use montage::Montage;
pub use preprocessing::Preprocessing;
pub use protocol::{Fold, Protocol, ProtocolRequest};
pub use recipe::{MethodRequest, Purpose, Recipe};
pub use rejection::Rejection;
pub use samples::Samples;
pub use settings::Fields;
