//! Canonical correlation with the sinusoids of each frequency.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    fbcca::Correlator,
    ssvep::{Stimuli, fit_detector, load_detector, require_bands},
};
use crate::{
    Decoder, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result, Stage,
    settings::require_in,
};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The multiples of each frequency to look for, the frequency itself included.
    #[schema(minimum = 1, maximum = 10)]
    harmonics: usize,
    /// Where the band ends, unless a frequency lies above it.
    #[schema(minimum = 1, maximum = 1000)]
    highest_hz: f64,
}

impl Method for Settings {
    const NAME: &str = "cca";
    const CITATION: &str = "Lin et al. (2006): canonical correlation analysis for SSVEP.";
    const PARADIGMS: &[Paradigm] = &[Paradigm::Ssvep];
    const STAGES: &[Stage] = &[Stage::Evaluate];

    fn defaults(_: Stage, _: &Fields, _: Option<&Self>) -> Result<Self> {
        Ok(Self { harmonics: 3, highest_hz: 80.0 })
    }

    fn preprocessing(&self) -> Preprocessing {
        Preprocessing::USUAL_SSVEP
    }

    fn validate(&self, _: Stage, preprocessing: &Preprocessing) -> Result<()> {
        require_in("harmonics", self.harmonics, 1..=10)?;
        require_bands(1, self.highest_hz, preprocessing)
    }

    fn fewest_trials(&self) -> usize {
        0
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        fit_detector(lesson, monitor, |stimuli| self.detector(stimuli))
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        load_detector(model, |stimuli| self.detector(stimuli))
    }
}

impl Settings {
    fn detector(&self, stimuli: &Stimuli) -> Result<Correlator> {
        let bands = stimuli.sub_bands(1, self.highest_hz)?;
        Ok(Correlator { bands, references: stimuli.references(self.harmonics)? })
    }
}
