use std::collections::BTreeMap;

use evoked_decode::{
    Confusion, Metrics,
    metrics::{auc, calibration_error},
};
use serde::Deserialize;

use crate::support::classes;

#[derive(Deserialize)]
struct Case {
    truth: Vec<usize>,
    scores: Vec<f32>,
    counts: Vec<Vec<u64>>,
    measures: BTreeMap<String, Option<f64>>,
}

#[test]
fn measures_agree_with_scikit_learn() {
    let cases: BTreeMap<String, Case> =
        serde_json::from_str(include_str!("reference.json")).unwrap();
    for (name, case) in cases {
        let trials = || case.truth.iter().copied().zip(case.scores.iter().copied());
        let confusion = Confusion::count(
            &classes(),
            trials().map(|(truth, score)| (truth, usize::from(score > 0.0))),
        );
        let auc = auc(trials().map(|(truth, score)| (score, truth == 1)));
        let found = serde_json::to_value(Metrics { auc, ..confusion.metrics() }).unwrap();

        assert_eq!(confusion.counts, case.counts, "{name}");
        for (measure, expected) in case.measures {
            match (found[&measure].as_f64(), expected) {
                (Some(found), Some(expected)) => {
                    assert!((found - expected).abs() < 1e-12, "{name}: {measure}")
                }
                (found, expected) => assert_eq!(found, expected, "{name}: {measure}"),
            }
        }
    }
}

#[test]
fn calibration_error_weighs_each_bins_gap_by_its_forecasts() {
    let one_in_four = [true, false, false, false].map(|came_true| (0.25, came_true));
    assert_eq!(calibration_error(one_in_four), Some(0.0));
    let overconfident = [(1.0, true), (1.0, false), (0.0, true), (0.0, false)];
    assert_eq!(calibration_error([one_in_four, overconfident].concat()), Some(0.25));
    assert_eq!(calibration_error([]), None);
}
