//! Reads, filters, resamples and cuts one recording: the Rust side of `benches/speed`.

use std::{env, error::Error, path::PathBuf, time::Instant};

use evoked_eeg::{
    formats::{self, ReadOptions},
    trials::{Notch, Pipeline, Reference},
};

fn main() -> Result<(), Box<dyn Error>> {
    let file = PathBuf::from(env::args_os().nth(1).ok_or("name a recording")?);
    let pipeline = Pipeline {
        band_hz: Some([0.5, 30.0]),
        band_order: 4,
        notch: Notch::Off,
        sampling_rate: 250.0,
        window_s: [0.0, 0.8],
        baseline_s: None,
        channels: None,
        reference: Reference::AsRecorded,
        reject_uv: None,
    };

    let start = Instant::now();
    let recording = formats::read(&[file], &ReadOptions::default())?;
    let trials = pipeline.cut(&recording, &Vec::from_iter(0..recording.events.len()))?;
    let seconds = start.elapsed().as_secs_f64();

    let report = serde_json::json!({
        "seconds": seconds,
        "shape": [trials.kept.len(), trials.channels.len(), trials.steps],
        "probe_uv": &trials.trial(trials.kept.len() / 2)[..trials.steps],
    });
    println!("{report}");
    Ok(())
}
