use evoked_eeg::{Layout, Recording, Segment, StoredError};
use serde_json::json;

use crate::support::{assert_mentions, continuous, events, laid_out, replaced, strings};

/// Version 1 of the stored form. Labs keep such files, so this must never change.
pub fn version_1() -> Vec<u8> {
    let header = r#"{"format":"edf","sampling_rate":2.0,
        "layout":{"continuous":[{"onset_s":0.0,"n_samples":1},{"onset_s":9.0,"n_samples":1}]},
        "channels":[{"name":"T3","electrode":"T7","bad":true,"own_rate_hz":null}],"lengths":[2],
        "events":[{"label":"target","at":{"onset":9.0},"duration_s":0.1,"stimulus_code":3,
        "character_index":4,"repetition":5}],"warnings":["a warning"]}"#;
    let length = (header.len() as u64).to_le_bytes();
    [b"EVOKEDRC\x01\0\0\0", &length[..], header.as_bytes(), b"\0\0\x80\x3f\0\0\0\xc0"].concat()
}

fn stored(recording: &Recording) -> Vec<u8> {
    let mut bytes = Vec::new();
    recording.write_to(&mut bytes).unwrap();
    bytes
}

#[test]
fn the_first_stored_version_still_opens() {
    let recording = Recording::read_from(&version_1()[..]).unwrap();

    assert_eq!(recording.signal(0), [1.0, -2.0]);
    assert_eq!(recording.channels[0].electrode.unwrap().name(), "T7");
    assert_eq!(recording.event_samples(), [Some(1)]);
    assert_eq!((recording.events[0].repetition, recording.warnings.len()), (Some(5), 1));
}

#[test]
fn a_recording_comes_back_as_it_was_stored() {
    let long = (0..40_000).map(|n| n as f32 / 7.0).collect();
    for recording in [
        Recording::read_from(&version_1()[..]).unwrap(),
        continuous(1000.0 / 3.0, &[("Cz", long)], &[0.1 + 0.2]),
        Recording::from_trials(&[vec![vec![1.0, 2.0]]], &strings(&["Pz"]), 8.0, -0.1).unwrap(),
    ] {
        assert!(Recording::read_from(&stored(&recording)[..]).unwrap() == recording);
    }
}

#[test]
fn anything_but_a_whole_stored_recording_is_refused() {
    let good = version_1();
    let refusal = |bytes: &[u8]| Recording::read_from(bytes).unwrap_err();
    for length in 0..good.len() {
        assert!(matches!(refusal(&good[..length]), StoredError::Damaged(_)));
    }
    assert!(matches!(refusal(&[&good[..], b"\0"].concat()), StoredError::Damaged(_)));
    assert!(matches!(refusal(&replaced(&good, "EVOKED", "EVICTS")), StoredError::NotARecording));
    assert!(matches!(refusal(&replaced(&good, "\x01", "\x02")), StoredError::Version(2)));
    for (from, to) in [("\"n_samples\":1", "\"n_samples\":2"), ("\"bad\"", "\"sad\""), ("T7", "Q7")]
    {
        assert!(matches!(refusal(&replaced(&good, from, to)), StoredError::Damaged(_)), "{to}");
    }
}

#[test]
fn events_are_sorted_and_land_on_stored_samples() {
    let segments = [0.0, 10.0].map(|onset_s| Segment { onset_s, n_samples: 10 });
    let layout = Layout::Continuous(segments.into());
    let recording =
        laid_out(layout, 10.0, &[("Cz", vec![0.0; 20])], &[9.98, 0.26, 5.0, 11.0, -1.0]);

    assert_eq!(recording.event_samples(), [None, Some(3), None, Some(10), None]);
    assert_eq!((recording.n_samples(), recording.duration_s()), (20, 2.0));
}

#[test]
fn the_summary_has_the_documented_keys() {
    let recording = continuous(2.0, &[("T3", vec![1.0, 3.0, f32::NAN])], &[0.5]);
    assert_eq!(
        serde_json::to_value(recording.summary()).unwrap(),
        json!({
            "format": "test", "sampling_rate": 2.0, "n_samples": 3,
            "channels": [{
                "name": "T3", "electrode": "T7", "first": [1.0, 3.0, null], "mean": 2.0, "std": 1.0
            }],
            "events": [{"label": "flash", "onset": 0.5}], "warnings": []
        })
    );
}

#[test]
fn trials_from_a_request_must_be_rectangular() {
    let names = strings(&["Cz", "Pz"]);
    let make = |trials: &[Vec<Vec<f32>>]| Recording::from_trials(trials, &names, 100.0, 0.0);
    let trial = vec![vec![1.0, 2.0], vec![3.0, 4.0]];

    let recording = make(&[trial.clone(), trial.clone()]).unwrap();
    assert_eq!(recording.signal(1), [3.0, 4.0, 3.0, 4.0]);
    assert_eq!(events(&recording), [("trial", 0.0), ("trial", 1.0)]);
    let summary = serde_json::to_value(recording.summary()).unwrap();
    assert_eq!((&summary["n_epochs"], &summary["events"][1]["epoch"]), (&json!(2), &json!(1)));

    let refusal = |trials: &[_]| make(trials).unwrap_err().to_string();
    assert_mentions(&refusal(&[]), "no trials");
    assert_mentions(&refusal(&[vec![vec![], vec![]]]), "no samples");
    assert_mentions(&refusal(&[trial.clone(), vec![vec![1.0, 2.0]]]), "trial 1 has 1 channels");
    assert_mentions(&refusal(&[trial, vec![vec![1.0]; 2]]), "trial 1 has a channel of 1 samples");
}
