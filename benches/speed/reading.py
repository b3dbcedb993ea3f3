"""Times evoked and MNE from a generated EDF+ file to trials, which must agree."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

from ..results.page import Rows
from .rig import Rig, figure, peak_mib

RATE = 1000
CAP = (
    "FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 CP5 CP3 CP1 CPz CP2 CP4 CP6 Fp1 Fpz Fp2 AF7 "
    "AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FT8 T7 T8 T9 T10 TP7 TP8 P7 P5 P3 P1 Pz P2 P4 "
    "P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz"
)
CHANNELS = CAP.split()
ANNOTATION_SAMPLES = 16
ONE_THREAD = dict.fromkeys(["RAYON_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")


@dataclass
class Measure:
    seconds: float
    """From opening the file to having the trials."""
    peak_mib: float
    shape: list[int]
    probe_uv: list[float]
    """The first channel of the middle trial."""


def generate(path: Path, seconds: int) -> None:
    def padded(width: int, *values: object) -> bytes:
        return b"".join(str(value).ljust(width).encode() for value in values)

    def for_each(width: int, channel: object, annotations: object) -> bytes:
        return padded(width, *[channel] * len(CHANNELS), annotations)

    signals = len(CHANNELS) + 1
    header = [
        padded(8, 0) + padded(80, "X X X X", "Startdate X X X X"),
        padded(8, "01.01.00", "00.00.00", 256 * (signals + 1)) + padded(44, "EDF+C"),
        padded(8, seconds, 1) + padded(4, signals),
        padded(16, *CHANNELS, "EDF Annotations") + for_each(80, "", "") + for_each(8, "uV", ""),
        *(for_each(8, edge, edge) for edge in (-3276.8, 3276.7, -32768, 32767)),
        for_each(80, "", "") + for_each(8, RATE, ANNOTATION_SAMPLES) + for_each(32, "", ""),
    ]
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        file.writelines(header)
        for second in range(seconds):
            file.write(rng.integers(-500, 500, (len(CHANNELS), RATE), np.int16).tobytes())
            lists = f"+{second}\x14\x14\0+{second}.1\x14flash\x14\0"
            file.write(lists.encode().ljust(2 * ANNOTATION_SAMPLES, b"\0"))


def cut_with_mne(path: str) -> None:
    import mne

    mne.set_log_level("error")
    start = time.perf_counter()
    raw = mne.io.read_raw_edf(path, preload=True)
    raw.filter(0.5, 30, method="iir", iir_params={"order": 4, "ftype": "butter", "output": "sos"})
    raw.resample(250, method="polyphase")
    events, _ = mne.events_from_annotations(raw)
    trials = mne.Epochs(raw, events, tmin=0, tmax=0.796, baseline=None, preload=True)
    seconds = time.perf_counter() - start
    data = trials.get_data(copy=False)
    probe_uv = 1e6 * data[len(data) // 2, 0]
    report = {"seconds": seconds, "shape": data.shape, "probe_uv": probe_uv.tolist()}
    print(json.dumps(report | {"peak_rss_mib": peak_mib(os.getpid())}))


def measure(*command: str | Path) -> Measure:
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ | ONE_THREAD)
    report = json.loads(done.stdout)
    return Measure(report["seconds"], report["peak_rss_mib"], report["shape"], report["probe_uv"])


def reading(rig: Rig) -> Rows:
    program = [str(rig.evoked), "bench", "reading", "--threads", "1"]
    with tempfile.TemporaryDirectory() as folder:
        hour, tenth = Path(folder) / "hour.edf", Path(folder) / "tenth.edf"
        generate(hour, 3600)
        generate(tenth, 360)
        sides = rig.alternate(
            lambda: measure(*program, hour),
            lambda: measure(sys.executable, "-m", __name__, hour),
            lambda: measure(*program, tenth),
        )
    ours, theirs = sides[0][0], sides[1][0]
    if ours.shape != theirs.shape or not np.allclose(ours.probe_uv, theirs.probe_uv, atol=0.05):
        sys.exit("the trials differ, so the times cannot be compared")

    yield ["Measure", "evoked", "MNE", "MNE / evoked", "evoked, a tenth", "Whole / tenth"]
    for key, title in {"seconds": "Time, s", "peak_mib": "Peak memory, MiB"}.items():
        a, b, short = (median(getattr(each, key) for each in side) for side in sides)
        yield [title, *map(figure, [a, b, b / a, short, a / short])]


if __name__ == "__main__":
    cut_with_mne(sys.argv[1])
