//! Models that are one linear map of a trial's samples.

use super::{Learned, Material, load_classifier};
use crate::{
    Decoder, Fit, Lesson, Model, Monitor, Result,
    math::{Batch, Reporter, classifiers::Penalised},
};

pub fn fit_linear<'a>(
    kind: Penalised,
    lesson: &Lesson<'a>,
    monitor: Monitor<'_>,
) -> Result<Fit<'a>> {
    let mut reporter = Reporter::new(monitor);
    reporter.begin("fitting the classifier", 1.0)?;
    let material = Material::of(lesson)?;
    let (classifier, curve) =
        kind.fit_standardised(&material.trials.samples, &material.labels, &mut reporter)?;
    material.finish(Learned::default().curve(curve).linear("classifier", &classifier))
}

pub fn load_linear(model: &Model) -> Result<Box<dyn Decoder>> {
    load_classifier(model, |stored| {
        let classifier = stored.classifier(stored.samples())?;
        Ok(move |trials: Batch| Ok(classifier.apply(&trials.samples)))
    })
}
