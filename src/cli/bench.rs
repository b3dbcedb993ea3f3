use std::num::NonZeroU8;

use anyhow::Result;
use decode::methods::erpenet::network::{self, Architecture};
use serde_json::json;

#[derive(clap::Args)]
pub struct Args {
    subject: Subject,
    #[arg(long, default_value = "paper")]
    preset: Preset,
    #[arg(long, default_value_t = 64, value_parser = clap::value_parser!(u16).range(1..=1024))]
    batch: u16,
    /// By default one a core.
    #[arg(long)]
    threads: Option<NonZeroU8>,
    /// Each figure is the median of this many timings.
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    repeats: u16,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Subject {
    /// Steps of training, and encoding.
    Erpenet,
    /// Each of its layers alone, beside the machine's peak.
    Kernels,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Preset {
    Paper,
    Compact,
}

pub fn run(args: &Args) -> Result<()> {
    let threads = super::use_threads(args.threads)?;
    let (batch, repeats) = (args.batch.into(), args.repeats.into());
    let architecture = match args.preset {
        Preset::Paper => Architecture::paper(),
        Preset::Compact => Architecture::compact(1),
    };
    if let Subject::Kernels = args.subject {
        let report = json!({
            "threads": threads,
            "instructions": network::InstructionSet::current().name(),
            "peak_gflops": network::peak_gflops(),
            "kernels": network::bench_kernels(&architecture, batch, repeats)?,
        });
        return super::print(&report.to_string());
    }
    let speeds = network::bench(&architecture, batch, repeats)?;
    let rounded = |value: f64| (value * 100.0).round() / 100.0;
    let report = json!({
        "peer": concat!("evoked ", env!("CARGO_PKG_VERSION")),
        "batch": args.batch,
        "threads": threads,
        "pretrain_trials_per_s": rounded(speeds.pretrain_trials_per_s),
        "finetune_trials_per_s": rounded(speeds.finetune_trials_per_s),
        "encode_trials_per_s": rounded(speeds.encode_trials_per_s),
        "single_trial_ms": rounded(speeds.single_trial_ms),
        "peak_rss_mib": peak_resident_mib(),
    });
    super::print(&report.to_string())
}

/// Known on Linux only.
fn peak_resident_mib() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(kib.split_whitespace().next()?.parse::<u64>().ok()? / 1024)
}
