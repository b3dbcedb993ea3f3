//! The methods that may join, and what each learns from.

use serde::{Deserialize, Serialize};

use super::Settings;
use crate::{
    Error, Lesson, MethodRequest, Preprocessing, Purpose, Recipe, Result, Stage, methods,
    settings::Fields,
};

/// `tf_cnn`'s temporal filters last this long at any sampling rate.
const KERNEL_S: f64 = 0.125;

/// Where a subject has too few trials, all of the training trials stand for their own.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Source {
    Own,
    Others,
    OwnAndOthers,
    /// It pretrains on the other subjects, if there are any, and is then fine-tuned.
    OthersThenOwn,
    /// It is the job's model, fine-tuned.
    ModelThenOwn,
}

const P300: &[(&str, Source)] = &[
    ("low_rank_lda", Source::OwnAndOthers),
    ("transfer_cnn", Source::OthersThenOwn),
    ("xdawn_tangent", Source::Own),
];

const SSVEP: &[(&str, Source)] = &[
    ("cca", Source::Own),
    ("fbcca", Source::Own),
    ("mec", Source::Own),
    ("etrca", Source::Own),
    ("fb_tangent", Source::Own),
    ("tf_cnn", Source::Own),
    ("tf_cnn", Source::Others),
];

#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub method: &'a str,
    pub source: Source,
}

/// The members that the settings allow, whatever the data.
fn listed(settings: &Settings, preprocessing: &Preprocessing) -> Vec<Member<'static>> {
    let all = if preprocessing.decision_s.is_some() { SSVEP } else { P300 };
    let allowed = all.iter().filter(|(method, _)| !settings.without.iter().any(|no| no == method));
    allowed.map(|&(method, source)| Member { method, source }).collect()
}

pub(super) fn of<'a>(
    settings: &Settings,
    lesson: &Lesson<'a>,
    has_others: bool,
) -> Vec<Member<'a>> {
    let mut members = listed(settings, lesson.preprocessing);
    members.retain(|member| has_others || member.source != Source::Others);
    // A trial's later windows start at other phases, and their mean would be noise.
    members
        .retain(|member| member.method != "etrca" || lesson.preprocessing.examples_an_event() == 1);
    let method = lesson.parent.map(|parent| &*parent.card.recipe.method);
    members.extend(method.map(|method| Member { method, source: Source::ModelThenOwn }));
    members
}

/// Refuses settings that leave no member able to take such trials.
pub(super) fn check(settings: &Settings, preprocessing: &Preprocessing) -> Result<()> {
    let mut known: Vec<_> = P300.iter().chain(SSVEP).map(|(method, _)| *method).collect();
    known.dedup();
    if let Some(stranger) = settings.without.iter().find(|name| !known.contains(&name.as_str())) {
        return Err(Error::field("without", format!("{stranger:?} is not among {known:?}")));
    }
    let mut verdict = Err(Error::field("without", "no member is left: leave out fewer"));
    for member in listed(settings, preprocessing) {
        verdict =
            verdict.or_else(|_| member.recipe(settings, Stage::Evaluate, preprocessing, None));
    }
    verdict.map(drop)
}

impl Member<'_> {
    /// Whether another seed gives another model.
    pub fn is_network(&self) -> bool {
        self.source == Source::ModelThenOwn || self.method.ends_with("cnn")
    }

    /// Its defaults for `stage`, on the ensemble's trials.
    pub fn recipe(
        &self,
        settings: &Settings,
        stage: Stage,
        preprocessing: &Preprocessing,
        parent: Option<&Recipe>,
    ) -> Result<Recipe> {
        let mut given = Fields::new();
        if self.is_network() {
            given.insert("validation_fraction".into(), 0.into());
            given.extend(settings.passes.map(|passes| ("passes".into(), passes.into())));
        }
        if self.method == "tf_cnn" {
            let taps = (KERNEL_S * preprocessing.sampling_rate) as usize;
            let taps = taps.min(preprocessing.steps() / 4).clamp(1, 256);
            given.insert("kernel_length".into(), taps.into());
        }
        let paradigm = methods::named(self.method)?.about()?.paradigms[0];
        let shared = serde_json::from_value(serde_json::to_value(preprocessing)?)?;
        let request = MethodRequest { settings: given, ..MethodRequest::named(self.method) };
        request
            .resolve(Purpose { stage, paradigm, preprocessing: Some(&shared), parent }, self.method)
    }
}
