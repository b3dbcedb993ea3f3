//! One run that learns from several datasets at once.

use decode::{Catalog, Purpose, protocol::require_every_class};
use store::Tenant;

use super::{JobRequest, Planned, new_run, require_count};
use crate::{Error, Plan, Result, plan::FORMAT_VERSION, selection::Selection};

pub(super) const FIELDS: &[&str] = &["datasets", "exclude", "method"];
const MOST_DATASETS: usize = 100;

pub(super) async fn plan(tenant: &Tenant, request: &JobRequest) -> Result<Planned> {
    let method = request.required("method", &request.method)?;
    let selections = select(tenant, request).await?;
    let resolve = |selection: &Selection| {
        let (stage, preprocessing) = (request.kind, request.preprocessing.as_ref());
        let purpose = Purpose { stage, paradigm: selection.paradigm, preprocessing, parent: None };
        method.resolve(purpose, "method")
    };
    // The recipe is the same for all, but each dataset's paradigm must be the method's.
    let recipe = selections.iter().map(resolve).collect::<Result<Vec<_>, _>>()?.swap_remove(0);

    let classes = selections[0].classes.clone();
    let recordings = || selections.iter().flat_map(|selection| &selection.recordings);
    let catalog = Catalog::new(classes.clone(), recordings().map(|r| r.trials.clone()).collect());
    require_every_class(catalog.trials(), &classes).map_err(|e| Error::field("datasets", e))?;

    let plan = Plan {
        format_version: FORMAT_VERSION,
        recipe,
        seed: request.seed(),
        parent: None,
        protocol: None,
        subject: None,
        classes,
        data: recordings().map(|recording| recording.data.clone()).collect(),
    };
    let warnings = selections.into_iter().flat_map(|selection| selection.warnings).collect();
    Ok(Planned { runs: vec![new_run(plan, None, false)?], warnings })
}

async fn select(tenant: &Tenant, request: &JobRequest) -> Result<Vec<Selection>> {
    let datasets = request.required("datasets", &request.datasets)?;
    require_count("datasets", datasets.len(), MOST_DATASETS)?;
    let exclusions = request.exclude.as_deref().unwrap_or_default();

    let mut selections = Vec::new();
    for (index, &id) in datasets.iter().enumerate() {
        if datasets[..index].contains(&id) {
            return Err(Error::field("datasets", format!("{id} is given twice: give it once")));
        }
        let mut selection = Selection::of(tenant, id, "datasets").await?;
        let excluded = exclusions.iter().filter(|exclusion| exclusion.dataset == id);
        let excluded: Vec<_> = excluded.map(|exclusion| &exclusion.subject).collect();
        excluded.iter().try_for_each(|subject| selection.require_subject(subject, "exclude"))?;
        selection.recordings.retain(|recording| !excluded.contains(&&recording.subject));
        selections.push(selection);
    }
    match exclusions.iter().find(|exclusion| !datasets.contains(&exclusion.dataset)) {
        None => Ok(selections),
        Some(stray) => {
            let problem = format!("{} is not among `datasets`: leave it out", stray.dataset);
            Err(Error::field("exclude", problem))
        }
    }
}
