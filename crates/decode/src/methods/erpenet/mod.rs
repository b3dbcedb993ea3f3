//! ERPENet (Ditthapron et al. 2019): a semi-supervised autoencoder of P300 trials on a scalp grid.

pub mod network;

mod settings;

pub use self::settings::Settings;
use self::{network::ErpeNet, settings::Preset};
use super::autoencoder::{self, Course, Intake, frames};
use crate::{
    Decoder, Error, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result,
    Stage, Volume, jitter::Jitter,
};

/// The activations of one step of one trial, with their gradients.
const BYTES_A_STEP: u64 = 40_000;

impl Method for Settings {
    const NAME: &str = "erpenet";
    const CITATION: &str = "Ditthapron A, Banluesombatkul N, Ketrat S, Chuangsuwanich E, \
        Wilaiprasitporn T (2019). Universal joint feature extraction for P300 EEG classification \
        using semi-supervised autoencoder.";
    const PARADIGMS: &[Paradigm] = &[Paradigm::P300];
    const STAGES: &[Stage] = &[Stage::Pretrain, Stage::Finetune, Stage::Evaluate];

    fn defaults(stage: Stage, given: &Fields, parent: Option<&Self>) -> Result<Self> {
        let asked = given.get("preset").cloned().map(serde_json::from_value).transpose();
        let asked: Option<Preset> = asked.map_err(|cause| Error::field("preset", cause))?;
        match (asked, parent.map(|parent| parent.preset)) {
            (Some(asked), Some(inherited)) if asked != inherited => {
                Err(Error::field("preset", "fine-tuning keeps the model's: leave it out"))
            }
            (asked, inherited) => Ok(asked.or(inherited).unwrap_or_default().settings(stage)),
        }
    }

    fn preprocessing(&self) -> Preprocessing {
        self.preset.preprocessing()
    }

    fn validate(&self, stage: Stage, preprocessing: &Preprocessing) -> Result<()> {
        self.check(stage, preprocessing.steps())
    }

    fn working_bytes(&self, volume: Volume) -> u64 {
        autoencoder::grid_bytes(volume) + self.batch_size as u64 * volume.steps * BYTES_A_STEP
    }

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        let course = Course {
            intake: self.intake(),
            plan: self.plan(lesson.stage, lesson.seed),
            validation_fraction: self.validation_fraction,
            jitter: Jitter::new(self.jitter_s, lesson.preprocessing),
            loss_weights: self.loss_weights(),
            shares_head: self.shares_head(),
            freeze_encoder: self.freeze_encoder,
        };
        let architecture = |datasets| self.architecture(lesson.preprocessing.steps(), datasets);
        autoencoder::fit::<ErpeNet>(&course, architecture, lesson, monitor)
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        autoencoder::load::<ErpeNet>(self.intake(), model)
    }
}

impl Settings {
    fn intake(&self) -> Intake {
        Intake { fill: self.preset.fill(), scaling: self.preset.scaling() }
    }
}

/// The preprocessing of the paper, which its comparators share.
pub(super) fn paper_preprocessing() -> Preprocessing {
    Preset::Paper.preprocessing()
}
