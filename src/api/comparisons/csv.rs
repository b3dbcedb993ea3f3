//! A comparison as a file for spreadsheets.

use super::JobsCompared;
use crate::spreadsheet::{Rows, text};

pub fn table(compared: &JobsCompared) -> Rows {
    let labels = compared.comparison.columns.iter().map(|column| text(&column.label));
    let heading =
        [text("dataset"), text("subject")].into_iter().chain(labels).chain([text("comparable")]);
    let rows = compared.comparison.rows.iter().map(|row| {
        let names = [text(&compared.datasets[&row.dataset]), text(&row.subject)];
        let values = row.cells.iter().map(|cell| number(cell.as_ref().and_then(|cell| cell.value)));
        names.into_iter().chain(values).chain([row.comparable.to_string()]).collect()
    });
    [heading.collect()].into_iter().chain(rows).collect()
}

pub fn tests(compared: &JobsCompared) -> Rows {
    let heading = "dataset a b subjects comparable mean_difference effect_size effect_size_low \
                   effect_size_high wilcoxon_p wilcoxon_p_holm t_p t_p_holm";
    let rows = compared.comparison.tests.iter().map(|test| {
        let names = [&compared.datasets[&test.dataset], &test.a, &test.b].map(|name| text(name));
        let numbers = [
            Some(test.mean_difference),
            test.effect_size.map(|effect| effect.value),
            test.effect_size.map(|effect| effect.interval[0]),
            test.effect_size.map(|effect| effect.interval[1]),
            test.wilcoxon.map(|wilcoxon| wilcoxon.p),
            test.wilcoxon_p_holm,
            test.t.map(|t| t.p),
            test.t_p_holm,
        ];
        [
            &names[..],
            &[test.subjects.to_string(), test.comparable.to_string()],
            &numbers.map(number),
        ]
        .concat()
    });
    [heading.split(' ').map(text).collect()].into_iter().chain(rows).collect()
}

fn number(value: Option<f64>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
