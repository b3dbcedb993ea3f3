"""Times `evoked bench erpenet` and the PyTorch peer in turn, and prints their ratios as a table.

Run it with a Python that has torch, on an idle machine:

    python benches/erpenet.py target/release/evoked ../shared/peers/erpenet_torch.py
"""

import argparse
import json
import statistics
import subprocess
import sys

MEASURES = {
    "pretrain_trials_per_s": "Pretraining, trials/s",
    "finetune_trials_per_s": "Fine-tuning, trials/s",
    "encode_trials_per_s": "Encoding, trials/s",
    "single_trial_ms": "Encoding one trial, ms",
    "peak_rss_mib": "Peak memory, MiB",
}


def measure(command: list[str]) -> dict[str, float]:
    report = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return {key: float(report[key]) for key in MEASURES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("evoked", help="the binary")
    parser.add_argument("peer", help="the PyTorch script")
    parser.add_argument("--batch", default="64")
    parser.add_argument("--threads", default="2")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()

    size = ["--batch", args.batch, "--threads", args.threads]
    commands = [args.evoked, "bench", "erpenet", *size], [sys.executable, args.peer, *size]
    rounds = [[measure(command) for command in commands] for _ in range(args.rounds)]

    print("| Measure | evoked | PyTorch | Ratio |\n| --- | --- | --- | --- |")
    for key, title in MEASURES.items():
        ours, theirs = (statistics.median(pair[side][key] for pair in rounds) for side in (0, 1))
        print(f"| {title} | {ours:.4g} | {theirs:.4g} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
