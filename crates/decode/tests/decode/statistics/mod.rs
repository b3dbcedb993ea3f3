use std::collections::BTreeMap;

use evoked_decode::{
    comparison::{Cell, Entry, Table},
    statistics::{effect_size, holm, mcnemar, paired_t, stouffer, wilcoxon},
};
use serde::Deserialize;

#[derive(Deserialize)]
struct Reference {
    paired: BTreeMap<String, Paired>,
    mcnemar: Vec<(u64, u64, f64)>,
    stouffer: (Vec<(f64, usize)>, f64, f64),
}

#[derive(Deserialize)]
struct Paired {
    differences: Vec<f64>,
    wilcoxon: [f64; 2],
    t: Option<[f64; 2]>,
}

fn agree(found: &[f64], expected: &[f64]) -> bool {
    found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9)
}

#[test]
fn tests_agree_with_scipy() {
    let reference: Reference = serde_json::from_str(include_str!("reference.json")).unwrap();
    for (name, case) in reference.paired {
        let found = wilcoxon(&case.differences).unwrap();
        assert!(agree(&[found.statistic, found.p], &case.wilcoxon), "{name}: {found:?}");
        let t = paired_t(&case.differences).map(|t| [t.statistic, t.p]);
        assert!(
            agree(t.as_slice().as_flattened(), case.t.as_slice().as_flattened()),
            "{name}: {t:?}"
        );
    }
    for (a, b, p) in reference.mcnemar {
        assert!(agree(&[mcnemar(a, b)], &[p]), "{a} against {b}");
    }
    let (studies, z, one_sided) = reference.stouffer;
    assert!(agree(&<[f64; 2]>::from(stouffer(&studies).unwrap()), &[z, 2.0 * one_sided]));
}

#[test]
fn what_is_undefined_is_none() {
    assert_eq!(
        (wilcoxon(&[0.0, 0.0]), paired_t(&[1.0]), effect_size(&[]), stouffer(&[])),
        (None, None, None, None)
    );
    assert_eq!(mcnemar(0, 0), 1.0);
}

#[test]
fn the_effect_size_is_the_mean_over_the_deviation() {
    let effect = effect_size(&[1.0, 2.0, 3.0]).unwrap();
    assert!(agree(&[effect.value, effect.interval[0]], &[2.0, 2.0 - 1.959_963_984_540_054]));
}

#[test]
fn holm_steps_down_and_never_falls() {
    let corrected = holm(&[Some(0.04), None, Some(0.01), Some(0.03), Some(0.9)]);
    assert!(corrected[1].is_none());
    assert!(agree(&corrected.into_iter().flatten().collect::<Vec<_>>(), &[0.09, 0.04, 0.09, 0.9]));
}

fn entries(job: &str, dataset: &str, label: &str, trials: &str, values: &[f64]) -> Vec<Entry> {
    let entry = |(subject, &value): (usize, &f64)| Entry {
        job: job.into(),
        label: label.into(),
        method: label.into(),
        setup: trials.into(),
        dataset: dataset.into(),
        subject: (9 + subject).to_string(),
        cell: Cell {
            run: String::new(),
            value: Some(value),
            test_sha256: Some(trials.into()),
            seen: false,
        },
    };
    values.iter().enumerate().map(entry).collect()
}

#[test]
fn jobs_on_other_datasets_share_columns_and_are_combined() {
    let all = [
        entries("1", "x", "lda", "t", &[0.8, 0.7, 0.9]),
        entries("1", "x", "svm", "t", &[0.7, 0.5, 0.6]),
        entries("2", "y", "svm", "t", &[0.6, 0.6]),
        entries("2", "y", "lda", "t", &[0.7, 0.8]),
        entries("3", "x", "lda", "other", &[0.5]),
    ];

    let comparison = Table::of(&all.into_iter().flatten().collect::<Vec<_>>()).compare();

    assert_eq!(
        comparison.columns.iter().map(|c| &c.label).collect::<Vec<_>>(),
        ["lda", "svm", "lda #2"]
    );
    let rows: Vec<_> = comparison.rows.iter().map(|row| (&*row.subject, row.comparable)).collect();
    assert_eq!(rows, [("9", false), ("10", true), ("11", true), ("9", true), ("10", true)]);
    let tests: Vec<_> =
        comparison.tests.iter().map(|test| (test.subjects, test.comparable)).collect();
    assert_eq!(tests, [(3, true), (1, false), (1, false), (2, true)]);
    assert_eq!(comparison.tests[0].wilcoxon_p_holm, Some(3.0 * 0.25));
    let [combined] = &comparison.combined[..] else { panic!() };
    assert!(combined.a == "lda" && combined.z > 0.0 && combined.subjects == 5);
}

#[test]
fn subjects_of_one_dataset_share_a_column_only_if_they_were_treated_alike() {
    let columns = |setup: &str| {
        let mut all = entries("1", "x", "lda", "t", &[0.8]);
        all.extend(entries("2", "x", "lda", setup, &[0.7, 0.6]).pop());
        Table::of(&all).columns()
    };
    assert_eq!((columns("t"), columns("another")), (1, 2));
}
