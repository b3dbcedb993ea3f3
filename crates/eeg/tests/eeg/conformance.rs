//! Public files, with the answers that other readers gave.

use std::{collections::BTreeMap, fs, path::Path};

use evoked_eeg::{
    Layout, Recording, formats,
    trials::{Notch, Pipeline},
};
use serde_json::{Value, json};

use crate::support::{assert_mentions, assert_warns, plain, test_data};

const EXTENSIONS: [&str; 3] = [".edf", ".vhdr", ".npz"];

/// A word in the cause that a case expects, and how this crate puts that cause.
const WARNINGS: [(&str, &str); 9] = [
    ("past the end", "past the end"),
    ("shorter", "shorter than"),
    ("absent", "is absent"),
    ("duplicate", "duplicate channel names"),
    ("range", "usable range"),
    ("discontinuous", "discontinuous"),
    ("share", "share a sample"),
    ("NaN", "NaN samples"),
    ("no onset", "no onset"),
];

fn load(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn is_read(file: &Value) -> bool {
    let name = file.as_str().unwrap().to_lowercase();
    EXTENSIONS.iter().any(|extension| name.ends_with(extension))
}

fn counts<'a>(labels: impl Iterator<Item = &'a String>) -> Value {
    let mut counts = BTreeMap::<_, usize>::new();
    labels.for_each(|label| *counts.entry(label).or_default() += 1);
    json!(counts)
}

#[test]
fn each_case_gives_its_answer_warning_or_refusal() {
    let Some(folder) = test_data("formats") else { return };
    let cases = load(&folder.join("expected.json"));
    let cases: Vec<_> = items(&cases).iter().filter(|case| is_read(&case["files"][0])).collect();
    assert!(!cases.is_empty());

    for case in cases {
        println!("{}", case["name"]);
        let files: Vec<_> =
            items(&case["files"]).iter().map(|file| folder.join(file.as_str().unwrap())).collect();
        let read =
            |files: &[_]| formats::read(files, &Default::default()).map_err(|e| e.to_string());
        let outcome = read(&files);
        let found_on_disk = read(&formats::with_side_files(&files[0]));
        let summarised = |outcome: &Result<Recording, _>| {
            outcome.as_ref().map(|recording| json!(recording.summary())).map_err(String::clone)
        };
        assert_eq!(summarised(&outcome), summarised(&found_on_disk));

        if let Some(cause) = case["refuse"].as_str() {
            assert_mentions(&outcome.unwrap_err(), cause);
        } else if case["n_channels"] == 0 {
            assert_mentions(&outcome.unwrap_err(), "no signals");
        } else {
            let recording = outcome.unwrap();
            check_shape(case, &recording);
            check_samples(case, &recording);
            check_events(case, &recording);
            check_warning(case, &recording);
        }
    }
}

/// A field that a case leaves out is not certain.
#[track_caller]
fn check(case: &Value, field: &str, actual: Value) {
    assert!(case.get(field).is_none_or(|expected| *expected == actual), "{field}: {actual}");
}

fn check_shape(case: &Value, recording: &Recording) {
    let (channels, hz) = (&recording.channels, recording.sampling_rate.hz());
    check(case, "sampling_rate", json!(hz));
    check(case, "n_samples", json!(recording.n_samples()));
    check(case, "n_epochs", json!(recording.n_epochs()));
    check(case, "duration", json!(recording.duration_s()));
    check(case, "n_channels", json!(channels.len()));
    check(case, "channels", channels.iter().map(|c| c.name.trim_end_matches(" (2)")).collect());
    check(case, "channel_rates", channels.iter().map(|c| c.own_rate_hz.unwrap_or(hz)).collect());
    check(case, "electrodes", channels.iter().map(|c| json!(c.electrode)).collect());
    check(case, "bad_channels", channels.iter().filter(|c| c.bad).map(|c| &*c.name).collect());
    if let Layout::Continuous(segments) = recording.layout() {
        let segments =
            segments.iter().map(|s| json!({"onset": s.onset_s, "n_samples": s.n_samples}));
        check(case, "segments", segments.collect());
    }
}

fn check_samples(case: &Value, recording: &Recording) {
    let lost = |channel| recording.signal(channel).iter().filter(|sample| sample.is_nan()).count();
    check(case, "nan_samples", (0..recording.channels.len()).map(lost).collect());

    let summary = recording.summary();
    for probe in items(&case["probe"]) {
        let channel = &summary.channels[probe["index"].as_u64().unwrap() as usize];
        let actual =
            channel.first.iter().copied().map(f64::from).chain([channel.mean, channel.std]);
        let expected = items(&probe["first"]).iter().chain([&probe["mean"], &probe["std"]]);
        for (actual, expected) in actual.zip(expected.map(|value| value.as_f64().unwrap())) {
            let tolerance = 1e-5 * expected.abs() + 1e-4 * probe["std"].as_f64().unwrap();
            assert!((actual - expected).abs() <= tolerance, "{channel:?} is not {probe}");
        }
    }
}

fn check_events(case: &Value, recording: &Recording) {
    let (events, hz) = (&recording.events, recording.sampling_rate.hz());
    check(&case["events"], "counts", counts(events.iter().map(|event| &event.label)));
    check(case, "event_samples", json!(recording.event_samples()));
    for first in items(&case["events"]["first"]) {
        let position = first.get("onset").unwrap_or(&first["epoch"]).as_f64().unwrap();
        let mut there =
            events.iter().filter(|event| (event.position() - position).abs() < 0.5 / hz);
        assert!(there.any(|event| first["label"] == event.label), "{first}");
    }
    if let Some(epoching) = case.get("epoching") {
        let window_s = ["tmin", "tmax"].map(|edge| epoching[edge].as_f64().unwrap());
        let pipeline = Pipeline { band_hz: Some([1.0, 30.0]), ..plain(hz, window_s) };
        let trials = pipeline.cut(recording, &(0..events.len()).collect::<Vec<_>>()).unwrap();
        check(epoching, "kept", counts(trials.kept.iter().map(|kept| &events[kept.event].label)));
    }
}

fn check_warning(case: &Value, recording: &Recording) {
    let Some(cause) = case["warn"].as_str() else { return };
    let wordings: Vec<_> = WARNINGS.iter().filter(|(word, _)| cause.contains(word)).collect();
    assert!(!wordings.is_empty(), "no warning is known for {cause:?}");
    wordings.iter().for_each(|(_, wording)| assert_warns(recording, wording));
}

#[test]
fn the_p300_datasets_give_their_trials() {
    let Some(folder) = test_data("p300") else { return };
    let pipeline =
        Pipeline { band_hz: Some([0.5, 16.0]), notch: Notch::Mains, ..plain(40.0, [0.0, 0.8]) };
    let mut recordings = 0;
    for dataset in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let listing = load(&dataset.join("dataset.json"));
        for listed in items(&listing["recordings"]).iter().filter(|r| is_read(&r["file"])) {
            let files = formats::with_side_files(&dataset.join(listed["file"].as_str().unwrap()));
            let recording = formats::read(&files, &Default::default()).unwrap();
            let events = &recording.events;
            let count =
                |names: [&str; 2]| events.iter().filter(|e| names.contains(&&*e.label)).count();
            check(listed, "n_target", json!(count(["target", "1"])));
            check(listed, "n_nontarget", json!(count(["nontarget", "0"])));

            let trials = pipeline.cut(&recording, &(0..events.len()).collect::<Vec<_>>()).unwrap();
            // A recording may end before its last trial does.
            assert!(trials.dropped.len() <= 1, "{listed}: {:?}", trials.dropped);
            recordings += 1;
        }
    }
    assert!(recordings > 0);
}
