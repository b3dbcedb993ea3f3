//! What the testing jobs share: a protocol, applied to each subject of a dataset.

use std::rc::Rc;

use decode::{
    Catalog, Extras, Fold, MethodRequest, Protocol, ProtocolRequest, Purpose, Recipe, Stage,
    TrialSet, search::Search,
};
use store::{RunId, Tenant, runs::NewRun};

use super::{JobRequest, MOST_RUNS, Planned, label, require_count};
use crate::{
    Error, Plan, Result,
    plan::{Parent, Task, Training},
    selection::Selection,
};

const AVERAGES: std::ops::RangeInclusive<usize> = 2..=100;
const MOST_AVERAGES: usize = 20;

/// A model to fine-tune, which may not have been trained yet.
pub(super) struct Ancestor {
    pub parent: Parent,
    pub recipe: Recipe,
    pub seen: TrialSet,
}

/// One column of the results: something to do for every subject.
#[derive(Clone)]
pub(super) struct Variant {
    pub label: String,
    pub recipe: Recipe,
    pub ancestor: Option<Rc<Ancestor>>,
    pub protocol: Protocol,
    pub search: Option<Search>,
}

impl Variant {
    pub fn stage(&self) -> Stage {
        if self.ancestor.is_some() { Stage::Finetune } else { Stage::Evaluate }
    }
}

pub(super) struct PerSubject<'a> {
    pub request: &'a JobRequest,
    pub protocol: Protocol,
    selection: Selection,
    catalog: Catalog,
    subjects: Vec<String>,
    extras: Extras,
}

impl<'a> PerSubject<'a> {
    /// For the request's `dataset`.
    pub async fn select(tenant: &Tenant, request: &'a JobRequest) -> Result<Self> {
        let dataset = *request.required("dataset", &request.dataset)?;
        Self::of(
            request,
            Selection::of(tenant, dataset, "dataset").await?,
            ProtocolRequest::default(),
        )
    }

    pub fn of(
        request: &'a JobRequest,
        selection: Selection,
        default: ProtocolRequest,
    ) -> Result<Self> {
        let protocol = request.protocol.clone().unwrap_or(default).resolve();
        let protocol = protocol.map_err(|error| error.within("protocol"))?;
        let averages = request.averages.clone().unwrap_or_default();
        if averages.len() > MOST_AVERAGES || !averages.iter().all(|size| AVERAGES.contains(size)) {
            let (least, most) = AVERAGES.into_inner();
            let problem = format!("give up to {MOST_AVERAGES} sizes, each from {least} to {most}");
            return Err(Error::field("averages", problem));
        }
        let speller_matrix =
            selection.dataset.speller_matrix.clone().map(TryInto::try_into).transpose()?;
        Ok(Self {
            request,
            protocol,
            catalog: selection.catalog(),
            subjects: choose_subjects(request, &selection)?,
            selection,
            extras: Extras { search: None, averages, speller_matrix },
        })
    }

    /// `path` is the method's place in the request.
    pub fn variant(
        &self,
        method: &MethodRequest,
        ancestor: Option<Rc<Ancestor>>,
        path: &str,
    ) -> Result<Variant> {
        let (stage, role) = if ancestor.is_some() {
            (Stage::Finetune, "fine-tuned")
        } else {
            (Stage::Evaluate, "")
        };
        let purpose = Purpose {
            stage,
            paradigm: self.selection.paradigm,
            preprocessing: self.request.preprocessing.as_ref(),
            parent: ancestor.as_ref().map(|ancestor| &ancestor.recipe),
        };
        let recipe = method.resolve(purpose, path)?;
        Ok(Variant {
            label: label(method, role),
            recipe,
            ancestor,
            protocol: self.protocol.clone(),
            search: None,
        })
    }

    /// A run that cannot work is queued all the same and fails with the cause, so that the gap shows
    /// in the results. A variant that can work for no subject at all is refused.
    pub fn plan(&self, variants: &[Variant], mut planned: Planned) -> Result<Planned> {
        planned.make_room(self.subjects.len().saturating_mul(variants.len()))?;
        planned.warn(self.selection.warnings.clone());
        for (index, variant) in variants.iter().enumerate() {
            let is_twin = |other: &&Variant| {
                other.label == variant.label && other.protocol == variant.protocol
            };
            let label = match variants[..index].iter().filter(is_twin).count() {
                0 => variant.label.clone(),
                twins => format!("{} #{}", variant.label, twins + 1),
            };
            let mut obstacles = Vec::new();
            for subject in &self.subjects {
                let folds = self.folds(subject, variant).unwrap_or_else(|cause| {
                    obstacles.push(cause);
                    Vec::new()
                });
                let seen = self.check_seen(variant, subject, &folds)?;
                planned.runs.push(self.run(subject, variant, label.clone(), seen)?);
            }
            if obstacles.len() == self.subjects.len() {
                return Err(obstacles.swap_remove(0));
            }
            planned.warn(obstacles.iter().map(Error::to_string));
        }
        Ok(planned)
    }

    /// The subject's folds, if the variant can learn from each.
    fn folds(&self, subject: &str, variant: &Variant) -> Result<Vec<Fold<'_>>> {
        let Variant { recipe, protocol, .. } = variant;
        self.selection
            .used_by(subject, protocol)
            .try_for_each(|recording| recording.check(recipe))?;
        let blame = |cause| Error::field("protocol", format!("subject {subject}: {cause}"));
        let folds =
            protocol.folds(&self.catalog, subject, recipe.preprocessing.span_s()).map_err(blame)?;
        let is_enough =
            |fold: &Fold<'_>| recipe.require_enough(&fold.train, self.catalog.classes());
        folds.iter().try_for_each(is_enough).map_err(blame)?;
        Ok(folds)
    }

    fn check_seen(&self, variant: &Variant, subject: &str, folds: &[Fold<'_>]) -> Result<bool> {
        let Some(ancestor) = &variant.ancestor else { return Ok(false) };
        let tested = folds.iter().flat_map(|fold| fold.test);
        let seen = tested.filter(|trial| ancestor.seen.contains(trial)).count();
        if seen == 0 || self.request.allow_seen == Some(true) {
            return Ok(seen > 0);
        }
        let problem = format!(
            "it has already seen {seen} of subject {subject}'s test trials: pretrain with that \
             subject under `exclude`, choose other `subjects`, or set `allow_seen` to true"
        );
        Err(Error::field("model", problem))
    }

    fn run(&self, subject: &str, variant: &Variant, label: String, seen: bool) -> Result<NewRun> {
        let parent = variant.ancestor.as_ref().map(|ancestor| ancestor.parent);
        let training = Training {
            recipe: variant.recipe.clone(),
            parent,
            protocol: Some(variant.protocol.clone()),
            subject: Some(subject.to_owned()),
            extras: Extras { search: variant.search.clone(), ..self.extras.clone() },
        };
        let data =
            self.selection.used_by(subject, &variant.protocol).map(|r| r.data.clone()).collect();
        let classes = self.selection.classes.clone();
        let plan = Plan::new(self.request.seed(), classes, data, Task::Training(training.into()));
        Ok(NewRun {
            id: RunId::generate(),
            after: match parent {
                Some(Parent::Run(run)) => Some(run),
                Some(Parent::Model(_)) | None => None,
            },
            dataset: Some(self.selection.dataset.id),
            subject: Some(subject.to_owned()),
            method: variant.recipe.method.clone(),
            label,
            plan: serde_json::to_value(plan)?,
            seen,
        })
    }
}

/// The request's `subjects`, or all, in their natural order.
pub(super) fn choose_subjects(request: &JobRequest, selection: &Selection) -> Result<Vec<String>> {
    let catalog = selection.catalog();
    let mut subjects: Vec<_> =
        catalog.by_subject().map(|trials| trials[0].source.subject.clone()).collect();
    if let Some(chosen) = &request.subjects {
        require_count("subjects", chosen.len(), MOST_RUNS)?;
        chosen.iter().try_for_each(|subject| selection.require_subject(subject, "subjects"))?;
        subjects.retain(|subject| chosen.contains(subject));
    }
    Ok(subjects)
}
