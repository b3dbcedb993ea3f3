//! A new dataset, with a run that simulates each of its subjects.

use decode::Paradigm;
use serde::{Deserialize, Serialize};
use store::{DatasetId, RunId, Tenant, datasets::NewDataset, runs::NewRun};
use utoipa::ToSchema;

use super::{JobRequest, Planned, per_subject::choose_subjects, require_count};
use crate::{
    DataRef, Error, Name, Plan, Result,
    plan::{Simulation, Task},
    selection::Selection,
};

const MOST_SUBJECTS: usize = 1000;
const MOST_TRIALS: usize = 20_000;
const LOUDEST_DB: f64 = 60.0;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SimulationRequest {
    /// Of the new dataset.
    name: Option<Name>,
    /// Trials for each subject, as are `nontargets`.
    targets: usize,
    nontargets: usize,
    /// The power of the response over that of the background.
    snr_db: f64,
}

impl Default for SimulationRequest {
    fn default() -> Self {
        Self { name: None, targets: 500, nontargets: 500, snr_db: -19.0 }
    }
}

pub(super) async fn plan(tenant: &Tenant, request: &JobRequest) -> Result<Planned> {
    let SimulationRequest { name, targets, nontargets, snr_db } =
        request.simulation.clone().unwrap_or_default();
    if targets == 0 || nontargets == 0 || targets.saturating_add(nontargets) > MOST_TRIALS {
        let problem =
            format!("give `targets` and `nontargets` above 0, and up to {MOST_TRIALS} in all");
        return Err(Error::field("simulation", problem));
    }
    if snr_db.abs() > LOUDEST_DB {
        return Err(Error::field(
            "simulation.snr_db",
            format!("give a value within ±{LOUDEST_DB}"),
        ));
    }

    let (dataset, mut planned) = (DatasetId::generate(), Planned::default());
    let classes = Paradigm::P300.classes(&Default::default());
    for (subject, data) in subjects(tenant, request, &mut planned).await? {
        let simulation =
            Simulation { dataset, subject: subject.clone(), targets, nontargets, snr_db };
        let plan = Plan::new(request.seed(), classes.clone(), data, Task::Simulation(simulation));
        planned.runs.push(NewRun {
            id: RunId::generate(),
            after: None,
            dataset: Some(dataset),
            subject: Some(subject),
            method: "simulate".into(),
            label: "simulate".into(),
            plan: serde_json::to_value(plan)?,
            seen: false,
        });
    }
    planned.dataset = Some(NewDataset {
        id: dataset,
        name: name.map_or_else(|| format!("simulated at {snr_db} dB"), String::from),
        paradigm: Paradigm::P300.name(),
        labels: Default::default(),
        frequencies: Default::default(),
        speller_matrix: None,
        simulated: true,
    });
    Ok(planned)
}

/// Each subject to simulate, with the recordings to imitate if there are any.
async fn subjects(
    tenant: &Tenant,
    request: &JobRequest,
    planned: &mut Planned,
) -> Result<Vec<(String, Vec<DataRef>)>> {
    let Some(source) = request.dataset else {
        let names = request.subjects.clone().unwrap_or_else(|| vec!["01".into()]);
        require_count("subjects", names.len(), MOST_SUBJECTS)?;
        let name =
            |name| Name::try_from(name).map(String::from).map_err(|e| Error::field("subjects", e));
        let names =
            names.into_iter().map(name).collect::<Result<std::collections::BTreeSet<_>>>()?;
        return Ok(names.into_iter().map(|name| (name, Vec::new())).collect());
    };
    let selection = Selection::of(tenant, source, "dataset").await?;
    if selection.paradigm != Paradigm::P300 {
        return Err(Error::field("dataset", "only P300 data can be imitated: give such a dataset"));
    }
    planned.warn(selection.warnings.clone());
    let with_data = |subject: String| {
        let own = selection.recordings.iter().filter(|recording| recording.subject == subject);
        let data = own.map(|recording| recording.data.clone()).collect();
        (subject, data)
    };
    Ok(choose_subjects(request, &selection)?.into_iter().map(with_data).collect())
}
