mod numerics;
mod windows;

use eeg::simulate::Flicker;
use evoked_decode::{Confusion, Outcome, Rejection};
use serde_json::{Value, json};

use crate::support::Dataset;

/// How far a method may fall short of its twin in `baselines.json`.
const MARGIN: f64 = 0.03;

fn simulated() -> Dataset {
    let recording = Flicker { trials: 4, trial_s: 4.0, snr_db: -12.0 }.record(1).unwrap();
    let frequencies = Flicker::CLASSES.map(|(name, hz)| (name.into(), hz)).into();
    Dataset::flickering(
        "simulated",
        frequencies,
        vec![(["1", "1", "1"].map(String::from), recording)],
    )
}

fn mean(outcomes: &[Outcome], measure: fn(&Outcome) -> Option<f64>) -> f64 {
    outcomes.iter().map(|outcome| measure(outcome).unwrap()).sum::<f64>() / outcomes.len() as f64
}

/// Tests a method under the protocol of a shared dataset's baselines.
fn under_protocol(dataset: &Dataset, baselines: &Value, name: &str) -> Vec<Outcome> {
    let protocol = match baselines["split"].as_str().unwrap() {
        "last_session" => json!({"name": "cross_session", "last_only": true}),
        "leave_one_run_out" => json!({"name": "cross_run"}),
        _ => json!({"name": "cross_subject"}),
    };
    let method =
        json!({"name": name, "preprocessing": {"window_s": baselines["usable_interval_s"]}});
    dataset.test(method, protocol, None).unwrap()
}

fn assert_matches_its_baselines(name: &str) {
    let Some((dataset, baselines)) = Dataset::shared(name) else { return };
    let twins =
        [("cca", "cca"), ("fbcca", "fbcca"), ("fb_tangent", "tangent_lr"), ("etrca", "etrca")];
    for (method, twin) in twins {
        let of_task = |task: &str| baselines[task][twin]["mean_accuracy"].as_f64();
        let Some(theirs) = of_task("frequency") else { continue };
        let outcomes = under_protocol(&dataset, &baselines, method);
        let windows = baselines["frequency"]["test_windows"].as_object().unwrap().values();
        assert!(outcomes.iter().zip(windows).all(|(ours, theirs)| *theirs == ours.scores.len()));

        let has_phases = outcomes[0].confusion.labels.len() == 32;
        let ours = mean(&outcomes, |outcome| outcome.metrics.frequency_accuracy);
        // The baseline's regression learns the frequencies without their phases.
        if !(has_phases && method == "fb_tangent") {
            assert!(ours >= theirs - MARGIN, "{method}: {ours} against {theirs}");
        }
        if let Some(theirs) = of_task("all_classes").filter(|_| has_phases) {
            let ours = mean(&outcomes, |outcome| outcome.metrics.accuracy);
            assert!(ours >= theirs - MARGIN, "{method} with phases: {ours} against {theirs}");
        }
    }
}

#[test]
fn the_rivals_match_their_baselines_across_sessions() {
    assert_matches_its_baselines("kalunga-2016-exoskeleton");
}

#[test]
fn the_rivals_match_their_baselines_across_subjects() {
    assert_matches_its_baselines("kolodziej-2023-single-led");
}

#[test]
fn the_rivals_match_their_baselines_across_runs_of_phase_coded_targets() {
    assert_matches_its_baselines("openvep-32-targets");
}

#[test]
fn the_time_frequency_network_beats_cca_on_a_later_session() {
    let Some((dataset, baselines)) = Dataset::shared("kalunga-2016-exoskeleton") else { return };
    let ours = mean(&under_protocol(&dataset, &baselines, "tf_cnn"), |run| run.metrics.accuracy);
    assert!(ours > baselines["frequency"]["cca"]["mean_accuracy"].as_f64().unwrap(), "{ours}");
}

#[test]
fn every_method_that_is_blind_to_phase_decodes_the_papers_set_up_in_any_unit() {
    let (dataset, halves) = (simulated(), json!({"name": "chronological"}));
    let mut in_nanovolts = simulated();
    for (_, recording) in &mut in_nanovolts.recordings {
        *recording = windows::changed(recording, |_, sample| 1000.0 * sample);
    }
    for name in ["tf_cnn", "cnn_f", "mec", "cca", "fbcca", "fb_tangent"] {
        let method = json!({"name": name, "preprocessing": {"window_s": [0.14, 4.14]}});
        let [usual, scaled] = [&dataset, &in_nanovolts].map(|dataset| {
            mean(&dataset.test(method.clone(), halves.clone(), None).unwrap(), |run| {
                run.metrics.accuracy
            })
        });
        assert!(usual > 0.4 && (usual - scaled).abs() < 0.06, "{name}: {usual} and {scaled}");
    }
}

#[test]
fn measures_count_classes_frequencies_and_bits() {
    let labels = ["8a", "8b", "9", "rest"].map(String::from).to_vec();
    let counts = vec![vec![2, 2, 0, 0], vec![0, 4, 0, 0], vec![1, 0, 2, 1], vec![0; 4]];
    let frequencies = [("8a", 8.0), ("8b", 8.0), ("9", 9.0)].map(|(c, hz)| (c.into(), hz)).into();
    let confusion = Confusion { labels, counts };

    let metrics = confusion.flicker_metrics(&frequencies, 0.5);

    assert_eq!(
        json!(confusion.recognition_rates()),
        json!({"8a": 0.5, "8b": 1.0, "9": 0.5, "rest": null})
    );
    assert_eq!(metrics.frequency_accuracy, Some(10.0 / 12.0));
    // 2 + ⅔ log₂ ⅔ + ⅓ log₂ ⅑ bits, 120 times a minute.
    assert!((metrics.bits_per_minute.unwrap() - 120.0 * 0.553_383).abs() < 1e-3);
}

#[test]
fn rejection_trades_coverage_for_accuracy() {
    let decisions = [(0.9, true), (0.7, true), (0.7, false), (0.4, false)];
    let at = |threshold| {
        let Rejection { coverage, accuracy, .. } = Rejection::at(threshold, &decisions);
        (coverage.unwrap(), accuracy)
    };
    assert_eq!([0.0, 0.7, 1.0].map(at), [(1.0, Some(0.5)), (0.75, Some(2.0 / 3.0)), (0.0, None)]);
}
