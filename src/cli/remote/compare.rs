use anyhow::Result;
use serde_json::Value;

use super::session::Session;
use crate::{
    cli::terminal::{Table, decimal, plain, print_csv, say, warn},
    client::{escaped, items},
};

/// Beyond this many characters of headings, columns are numbered and explained below.
const WIDEST_HEADING: usize = 72;

#[derive(clap::Args)]
pub struct Args {
    /// Ids from `evoked jobs`, or last.
    #[arg(value_name = "JOB", default_value = "last", value_delimiter = ',')]
    jobs: Vec<String>,
    /// Such as balanced_accuracy. By default auc, or accuracy with more than two classes.
    #[arg(long)]
    metric: Option<String>,
    /// Print the table as CSV.
    #[arg(long, conflicts_with_all = ["json", "tests_csv"])]
    csv: bool,
    /// Print the paired tests as CSV.
    #[arg(long, conflicts_with = "json")]
    tests_csv: bool,
}

pub async fn run(args: Args, lab: &Session) -> Result<()> {
    let mut ids = Vec::new();
    for job in &args.jobs {
        ids.push(lab.job_id(job).await?);
    }
    let mut path = format!("/v1/comparisons?jobs={}", ids.join(","));
    path.extend(args.metric.map(|metric| format!("&metric={}", escaped(&metric))));
    if args.csv || args.tests_csv {
        let format = if args.csv { "csv" } else { "tests_csv" };
        return print_csv(&lab.download(&format!("{path}&format={format}")).await?);
    }
    let comparison = lab.get(&path).await?;
    lab.show(&comparison, || describe(&comparison))
}

pub fn describe(comparison: &Value) -> Result<()> {
    let labels: Vec<_> = items(&comparison["columns"]).iter().map(|c| plain(&c["label"])).collect();
    let is_wide = labels.iter().map(|label| label.len() + 2).sum::<usize>() > WIDEST_HEADING;
    let heading = |label: &str| match labels.iter().position(|known| known == label) {
        Some(column) if is_wide => format!("#{}", column + 1),
        _ => label.to_owned(),
    };
    scores(comparison, labels.iter().map(|label| heading(label)))
        .print_or("There is nothing to compare: these jobs test no subject.")?;
    if is_wide {
        say("")?;
        labels.iter().try_for_each(|label| say(format!("{:>3}  {label}", heading(label))))?;
    }
    if !items(&comparison["tests"]).is_empty() {
        say("")?;
        tests(comparison, heading).print()?;
    }
    warn(items(&comparison["warnings"]));
    Ok(())
}

/// The name of the dataset of a row or a test, where there are several.
fn dataset(comparison: &Value, item: &Value) -> String {
    let names = comparison["datasets"].as_object().filter(|names| names.len() > 1);
    let name = names.and_then(|names| names.get(item["dataset"].as_str()?));
    name.map_or_else(String::new, |name| format!("{}: ", plain(name)))
}

fn scores(comparison: &Value, headings: impl Iterator<Item = String>) -> Table {
    let mut table = Table::new([plain(&comparison["metric"])].into_iter().chain(headings));
    let cell = |cell: &Value| decimal(&cell["value"]) + if cell["seen"] == true { "*" } else { "" };
    let rows = items(&comparison["rows"]);
    for row in rows {
        let subject = format!("{}subject {}", dataset(comparison, row), plain(&row["subject"]));
        table.row([subject].into_iter().chain(items(&row["cells"]).iter().map(cell)));
    }
    if rows.len() > 1 {
        let means = items(&comparison["columns"]).iter().map(|column| decimal(&column["mean"]));
        table.row(["mean".to_owned()].into_iter().chain(means));
    }
    table
}

fn tests(comparison: &Value, heading: impl Fn(&str) -> String) -> Table {
    let mut table = Table::new(["pair", "subjects", "difference", "Wilcoxon p", "with Holm"]);
    let p = |p: &Value| match p.as_f64() {
        Some(..0.001) => "<0.001".to_owned(),
        _ => decimal(p),
    };
    let pair = |test: &Value| ["a", "b"].map(|side| heading(&plain(&test[side]))).join(" - ");
    for test in items(&comparison["tests"]) {
        table.row([
            dataset(comparison, test) + &pair(test),
            plain(&test["subjects"]),
            format!("{:+.3}", test["mean_difference"].as_f64().unwrap_or_default()),
            p(&test["wilcoxon"]["p"]),
            p(&test["wilcoxon_p_holm"]),
        ]);
    }
    for test in items(&comparison["combined"]) {
        let (name, subjects) = (format!("combined: {}", pair(test)), plain(&test["subjects"]));
        table.row([name, subjects, "-".into(), p(&test["p"]), p(&test["p_holm"])]);
    }
    table
}
