"""What the API process does by itself: one prediction, and one large upload."""

import http.client
import json
import random
import tempfile
import time
from pathlib import Path
from statistics import median, quantiles
from urllib.parse import urlsplit

from ..results.page import Rows
from ..results.service import private_lab
from ..results.study import SPELLER, Study
from .reading import generate
from .rig import Rig, figure, peak_mib

REQUESTS = 2000


def predicting(rig: Rig) -> Rows:
    with private_lab(rig.evoked, workers=1) as lab:
        study = Study(lab, rig.data)
        about = study.read(SPELLER, "dataset.json")
        rate, channels = about["sampling_rate_hz"], about["channel_names"]
        trial = [[round(random.gauss(0, 10), 2) for _ in range(int(rate))] for _ in channels]
        body = json.dumps({"trials": [trial], "channels": channels, "sampling_rate": rate}).encode()
        headers = {"Authorization": f"Bearer {lab.key}", "Content-Type": "application/json"}

        yield ["Model", "Median, ms", "99th percentile, ms"]
        for name in ("erpenet", "auto"):
            fields = {"subjects": ["01"], "methods": [{"name": name, "passes": 2}]}
            [run] = lab.runs(lab.job("evaluate", dataset=study.dataset(SPELLER), **fields))
            connection, milliseconds = http.client.HTTPConnection(urlsplit(lab.url).netloc), []
            for _ in range(REQUESTS):
                start = time.perf_counter()
                connection.request("POST", f"/v1/models/{run['model']}/predict", body, headers)
                answer = json.load(connection.getresponse())
                milliseconds.append(1e3 * (time.perf_counter() - start))
                assert len(answer["items"]) == 1
            slow = quantiles(milliseconds, n=100)[-1]
            yield [f"`{name}`", figure(median(milliseconds)), figure(slow)]


def uploading(rig: Rig) -> Rows:
    with tempfile.TemporaryDirectory() as folder, private_lab(rig.evoked, workers=1) as lab:
        path = Path(folder) / "sub-01_eeg.edf"
        generate(path, 3600)
        dataset = lab.post("/v1/datasets", {"name": "an hour", "paradigm": "p300"})["id"]
        files, start = {path.name: path.read_bytes()}, time.perf_counter()
        lab.upload(dataset, files)
        seconds = time.perf_counter() - start
        yield ["The file, MiB", "Until it is ready, s", "The API's peak, MiB"]
        yield [path.stat().st_size >> 20, figure(seconds), peak_mib(lab.pid)]


TABLES = [predicting, uploading]
