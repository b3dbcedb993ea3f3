//! From a method as a job names it to all of its settings.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::{
    Catalog, Error, Fields, Fold, Paradigm, Preprocessing, Protocol, Result, Stage, Trial, methods,
    protocol::require_every_class,
};

/// A method's name, with the settings that are to differ from its defaults.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MethodRequest {
    pub name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub preprocessing: Option<Fields>,
    #[serde(flatten)]
    pub settings: Fields,
}

/// A method with every setting resolved.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Recipe {
    pub method: String,
    #[schema(value_type = Object)]
    pub settings: Value,
    pub preprocessing: Preprocessing,
}

/// What a job asks of each of its methods.
#[derive(Clone, Copy)]
pub struct Purpose<'a> {
    pub stage: Stage,
    pub paradigm: Paradigm,
    /// The job's own, which a method's overrides.
    pub preprocessing: Option<&'a Fields>,
    /// That of the model to be fine-tuned.
    pub parent: Option<&'a Recipe>,
}

impl Recipe {
    /// This recipe with some of its method's settings changed.
    pub fn with(&self, changes: &Fields, stage: Stage) -> Result<Self> {
        let method = methods::named(&self.method)?;
        let changed = Self { settings: method.change(self, changes)?, ..self.clone() };
        method.validate(stage, &changed)?;
        Ok(changed)
    }

    /// This SSVEP recipe with decision windows of another length.
    pub fn deciding_in(&self, decision_s: f64, paradigm: Paradigm, stage: Stage) -> Result<Self> {
        let given = Fields::from_iter([("decision_s".into(), decision_s.into())]);
        let preprocessing = self.preprocessing.with(&given, paradigm)?;
        Self { preprocessing, ..self.clone() }.with(&Fields::new(), stage)
    }

    /// Whether its method learns each class from trials, and not from its frequency alone.
    pub fn learns_classes(&self) -> Result<bool> {
        Ok(methods::named(&self.method)?.fewest_trials(self)? > 0)
    }

    /// The folds of one subject, if none of them lacks a class that the method must learn.
    pub fn folds<'a>(
        &self,
        protocol: &Protocol,
        dataset: &'a Catalog,
        subject: &str,
    ) -> Result<Vec<Fold<'a>>> {
        if let classes @ ([] | [_]) = dataset.classes() {
            let cure = "upload trials of another class, or check `labels`";
            return Err(Error::Data(format!("there is no choice among {classes:?}: {cure}")));
        }
        let folds = protocol.folds(dataset, subject, self.preprocessing.span_s())?;
        for Fold { name, train, .. } in &folds {
            self.require_classes(train, dataset.classes())
                .map_err(|lack| Error::Data(format!("{lack} (testing on {name})")))?;
        }
        Ok(folds)
    }

    fn require_classes(&self, train: &[impl AsRef<Trial>], classes: &[String]) -> Result<()> {
        if self.learns_classes()? || train.is_empty() {
            require_every_class(train, classes)?;
        }
        Ok(())
    }

    /// Refuses training trials that are too few for the method.
    pub fn require_enough(&self, train: &[impl AsRef<Trial>], classes: &[String]) -> Result<()> {
        self.require_classes(train, classes)?;
        let fewest = methods::named(&self.method)?.fewest_trials(self)?;
        let count = |class| train.iter().filter(|trial| trial.as_ref().class == class).count();
        match (0..classes.len()).find(|&class| count(class) < fewest) {
            None => Ok(()),
            Some(class) => Err(Error::Data(format!(
                "{} needs {fewest} training trials of each class, and {} has {}: train on more",
                self.method,
                classes[class],
                count(class)
            ))),
        }
    }
}

impl MethodRequest {
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), preprocessing: None, settings: Fields::new() }
    }

    /// Errors name the fields as members of `path`, the method's place in the request.
    pub fn resolve(&self, purpose: Purpose<'_>, path: &str) -> Result<Recipe> {
        let here = |error: Error| error.within(path);
        let method = methods::named(&self.name).map_err(here)?;
        let parent = purpose.parent;
        let (settings, own) = method.resolve(&self.settings, purpose).map_err(here)?;

        let mut given = purpose.preprocessing.cloned().unwrap_or_default();
        given.extend(self.preprocessing.clone().unwrap_or_default());
        let defaults = parent.map_or(&own, |parent| &parent.preprocessing);
        let is_own = |field: &str| {
            self.preprocessing.iter().flatten().any(|(own, _)| field.starts_with(own))
        };
        let preprocessing =
            defaults.with(&given, purpose.paradigm).map_err(|error| match &error {
                Error::Field { field, .. } if is_own(field) => here(error.within("preprocessing")),
                _ => error.within("preprocessing"),
            })?;

        let recipe = Recipe { method: self.name.clone(), settings, preprocessing };
        method.validate(purpose.stage, &recipe).map_err(here)?;
        Ok(recipe)
    }
}
