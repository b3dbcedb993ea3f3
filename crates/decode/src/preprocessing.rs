use eeg::{
    Channel, Recording, SampleRate,
    trials::{Notch, Pipeline, Reference, Trials},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Error, Fields, Result, settings};

/// How trials are made from a recording. Each method has its own defaults; null turns a step off.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Preprocessing {
    /// The edges of the zero-phase Butterworth band-pass.
    pub band_hz: Option<[f64; 2]>,
    /// The order of that filter in one direction.
    pub band_order: usize,
    /// A frequency to remove, or `"mains"` to find 50 or 60 Hz in each recording.
    #[schema(inline)]
    pub notch_hz: Option<NotchAt>,
    /// The rate of the trials, in Hz.
    pub sampling_rate: f64,
    /// The start and end of a trial, from its event.
    pub window_s: [f64; 2],
    /// The stretch whose mean is taken off each channel.
    pub baseline_s: Option<[f64; 2]>,
    /// The channels to use. Null takes every one that is a known electrode.
    pub channels: Option<Vec<String>>,
    /// `"average"`, a channel, or channels to average. Null keeps the recorded reference.
    #[schema(inline)]
    pub reference: Option<ReferenceTo>,
    /// Drops trials in which a channel spans more than this, from peak to peak.
    pub reject_uv: Option<f64>,
    /// Limits samples to this size, so that an artefact cannot outweigh the other trials.
    pub clip_uv: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a frequency in Hz, \"mains\" or null")]
pub enum NotchAt {
    Hz(f64),
    Detected(#[schema(inline)] Mains),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Mains {
    Mains,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected \"average\", a channel, a list of channels or null")]
pub enum ReferenceTo {
    One(String),
    Several(Vec<String>),
}

impl Preprocessing {
    /// What P300 pipelines commonly use: the default of methods whose paper prescribes none.
    pub const USUAL_P300: Self = Self {
        band_hz: Some([0.5, 20.0]),
        band_order: 4,
        notch_hz: None,
        sampling_rate: 64.0,
        window_s: [0.0, 0.8],
        baseline_s: None,
        channels: None,
        reference: None,
        reject_uv: None,
        clip_uv: Some(100.0),
    };

    /// These settings with the given ones in their place.
    pub(crate) fn with(&self, given: &Fields) -> Result<Self> {
        let changed = settings::overlay(self, given)?;
        changed.pipeline().validate().map_err(|error| Error::field(error.field, error.problem))?;
        settings::require_in("clip_uv", changed.clip_uv.unwrap_or(1.0), 1e-3..=1e9)?;
        Ok(changed)
    }

    /// Refuses what [`cut`](Self::cut) would, as far as that is known without the signal.
    ///
    /// `pre_cut` is the start and the length in samples of trials that came cut.
    pub fn check_for(
        &self,
        rate_hz: f64,
        pre_cut: Option<(f64, usize)>,
        channels: &[Channel],
    ) -> Result<()> {
        let rate = SampleRate::new(rate_hz).map_err(Error::data)?;
        let checked = self.pipeline().check_for(rate, pre_cut, channels);
        checked.map_err(|error| Error::field(error.field, error.problem).within("preprocessing"))
    }

    /// Cuts a trial at each of `events`, which index the recording's.
    pub fn cut(&self, recording: &Recording, events: &[usize]) -> Result<Trials> {
        let mut trials = self.pipeline().cut(recording, events).map_err(Error::data)?;
        if let Some(limit) = self.clip_uv.map(|uv| uv as f32) {
            trials.data.iter_mut().for_each(|sample| *sample = sample.min(limit).max(-limit));
        }
        Ok(trials)
    }

    fn pipeline(&self) -> Pipeline {
        Pipeline {
            band_hz: self.band_hz,
            band_order: self.band_order,
            notch: match self.notch_hz {
                None => Notch::Off,
                Some(NotchAt::Detected(Mains::Mains)) => Notch::Mains,
                Some(NotchAt::Hz(hz)) => Notch::At(hz),
            },
            sampling_rate: self.sampling_rate,
            window_s: self.window_s,
            baseline_s: self.baseline_s,
            channels: self.channels.clone(),
            reference: match &self.reference {
                None => Reference::AsRecorded,
                Some(ReferenceTo::One(name)) if name == "average" => Reference::Average,
                Some(ReferenceTo::One(name)) => Reference::Channels(vec![name.clone()]),
                Some(ReferenceTo::Several(names)) => Reference::Channels(names.clone()),
            },
            reject_uv: self.reject_uv,
        }
    }

    /// Samples in a trial.
    pub fn steps(&self) -> usize {
        self.pipeline().steps()
    }

    /// The seconds of signal that a trial draws on, its baseline included.
    pub fn span_s(&self) -> f64 {
        let [start, end] = self.window_s;
        let [baseline_start, baseline_end] = self.baseline_s.unwrap_or(self.window_s);
        end.max(baseline_end) - start.min(baseline_start)
    }
}

impl From<Pipeline> for Preprocessing {
    fn from(pipeline: Pipeline) -> Self {
        Self {
            band_hz: pipeline.band_hz,
            band_order: pipeline.band_order,
            notch_hz: match pipeline.notch {
                Notch::Off => None,
                Notch::Mains => Some(NotchAt::Detected(Mains::Mains)),
                Notch::At(hz) => Some(NotchAt::Hz(hz)),
            },
            sampling_rate: pipeline.sampling_rate,
            window_s: pipeline.window_s,
            baseline_s: pipeline.baseline_s,
            channels: pipeline.channels,
            reference: match pipeline.reference {
                Reference::AsRecorded => None,
                Reference::Average => Some(ReferenceTo::One("average".into())),
                Reference::Channels(names) => Some(ReferenceTo::Several(names)),
            },
            reject_uv: pipeline.reject_uv,
            clip_uv: None,
        }
    }
}
