//! What fine-tuning and evaluating share: a protocol, applied to each subject of a dataset.

use decode::{Card, Catalog, Fold, Protocol, Purpose, Recipe, TrialSet};
use store::{ModelId, Tenant};

use super::{JobRequest, MOST_RUNS, Planned, new_run, require_count};
use crate::{Error, Plan, Result, plan::FORMAT_VERSION, selection::Selection};

pub(super) struct Parent {
    pub id: ModelId,
    pub seen: TrialSet,
}

pub(super) struct PerSubject<'a> {
    request: &'a JobRequest,
    selection: Selection,
    catalog: Catalog,
    protocol: Protocol,
    subjects: Vec<String>,
}

impl<'a> PerSubject<'a> {
    pub async fn select(tenant: &Tenant, request: &'a JobRequest) -> Result<Self> {
        let dataset = *request.required("dataset", &request.dataset)?;
        let protocol = request.protocol.clone().unwrap_or_default().resolve();
        let protocol = protocol.map_err(|error| error.within("protocol"))?;
        let selection = Selection::of(tenant, dataset, "dataset").await?;
        let catalog = selection.catalog();

        let mut subjects: Vec<_> =
            catalog.by_subject().map(|trials| trials[0].source.subject.clone()).collect();
        if let Some(chosen) = &request.subjects {
            require_count("subjects", chosen.len(), MOST_RUNS)?;
            chosen.iter().try_for_each(|subject| selection.require_subject(subject, "subjects"))?;
            subjects.retain(|subject| chosen.contains(subject));
        }
        Ok(Self { request, selection, catalog, protocol, subjects })
    }

    pub fn purpose<'b>(&'b self, parent: Option<&'b Card>) -> Purpose<'b> {
        let (stage, preprocessing) = (self.request.kind, self.request.preprocessing.as_ref());
        Purpose { stage, paradigm: self.selection.paradigm, preprocessing, parent }
    }

    /// A subject who cannot be split gets a run that fails with the cause, so that the gap shows in
    /// the results. Only a job in which no run can succeed is refused.
    pub fn plan(&self, recipes: &[Recipe], parent: Option<&Parent>) -> Result<Planned> {
        let count = self.subjects.len() * recipes.len();
        if count > MOST_RUNS {
            let problem = format!("the job has {count} runs, over {MOST_RUNS}: split it in parts");
            return Err(Error::field("subjects", problem));
        }
        let (mut runs, mut obstacles) = (Vec::new(), Vec::new());
        for subject in &self.subjects {
            for recipe in recipes {
                let span_s = recipe.preprocessing.span_s();
                let folds = self.protocol.folds(&self.catalog, subject, span_s);
                let folds = folds.unwrap_or_else(|cause| {
                    obstacles.push(format!("subject {subject}: {cause}"));
                    Vec::new()
                });
                let seen = parent.map_or(Ok(false), |p| self.check_seen(p, subject, &folds))?;
                let plan = self.plan_one(subject, recipe, parent);
                runs.push(new_run(plan, Some(self.selection.dataset.id), seen)?);
            }
        }
        if obstacles.len() == count {
            return Err(Error::field("protocol", &obstacles[0]));
        }
        obstacles.dedup();
        Ok(Planned { runs, warnings: [self.selection.warnings.clone(), obstacles].concat() })
    }

    fn check_seen(&self, parent: &Parent, subject: &str, folds: &[Fold<'_>]) -> Result<bool> {
        let tested = folds.iter().flat_map(|fold| fold.test);
        let seen = tested.filter(|trial| parent.seen.contains(trial)).count();
        if seen == 0 || self.request.allow_seen == Some(true) {
            return Ok(seen > 0);
        }
        let problem = format!(
            "it has already seen {seen} of subject {subject}'s test trials: pretrain with that \
             subject under `exclude`, choose other `subjects`, or set `allow_seen` to true"
        );
        Err(Error::field("model", problem))
    }

    fn plan_one(&self, subject: &str, recipe: &Recipe, parent: Option<&Parent>) -> Plan {
        let recordings = self.selection.recordings.iter();
        let used = recordings.filter(|r| r.subject == subject || self.protocol.uses_others());
        Plan {
            format_version: FORMAT_VERSION,
            recipe: recipe.clone(),
            seed: self.request.seed(),
            parent: parent.map(|parent| parent.id),
            protocol: Some(self.protocol.clone()),
            subject: Some(subject.to_owned()),
            classes: self.selection.classes.clone(),
            data: used.map(|recording| recording.data.clone()).collect(),
        }
    }
}
