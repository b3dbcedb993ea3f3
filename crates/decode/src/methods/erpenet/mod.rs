//! ERPENet (Ditthapron et al. 2019): a semi-supervised autoencoder of P300 trials on a scalp grid.

pub mod network;

mod fit;
mod fitted;
mod frames;
mod settings;

use self::settings::Preset;
pub use self::settings::Settings;
use crate::{
    Decoder, Error, Fields, Fit, Lesson, Method, Model, Monitor, Paradigm, Preprocessing, Result,
    Stage,
};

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

    fn fit<'a>(&self, lesson: &Lesson<'a>, monitor: Monitor<'_>) -> Result<Fit<'a>> {
        fit::fit(self, lesson, monitor)
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        Ok(Box::new(fitted::Fitted::load(self.preset, model)?))
    }
}
