"""A private `evoked up`, and the few requests that the tables need."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

Json = Any
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass
class Lab:
    url: str
    key: str
    pid: int
    """Of `evoked up`, which serves the API."""
    folder: Path

    def another(self, name: str) -> tuple[str, "Lab"]:
        """The id of a new lab of the same installation, and its client."""
        operator = replace(self, key=(self.folder / "admin.key").read_text().strip())
        lab = operator.post("/v1/labs", {"name": name})
        return lab["id"], replace(self, key=lab["key"])

    def send(self, path: str, body: bytes | None = None, kind: str = "application/json") -> Json:
        headers = {"Authorization": f"Bearer {self.key}", "Content-Type": kind}
        try:
            with DIRECT.open(urllib.request.Request(self.url + path, body, headers)) as response:
                return json.load(response)
        except urllib.error.HTTPError as refusal:
            raise RuntimeError(f"{path}: {json.load(refusal)['detail']}") from None

    def post(self, path: str, body: Json) -> Json:
        return self.send(path, json.dumps(body).encode())

    def wait(self, path: str) -> Json:
        while (state := self.send(path))["status"] in ("pending", "queued", "running"):
            time.sleep(0.2)
        if state["error"]:
            raise RuntimeError(f"{path}: {state['error']}")
        return state

    def upload(self, dataset: str, files: dict[str, bytes]) -> None:
        boundary = secrets.token_hex()
        heading = '--{}\r\nContent-Disposition: form-data; name="file"; filename="{}"\r\n\r\n'
        parts = [heading.format(boundary, name).encode() + files[name] + b"\r\n" for name in files]
        body = b"".join(parts) + f"--{boundary}--\r\n".encode()
        kind = f"multipart/form-data; boundary={boundary}"
        pending = self.send(f"/v1/datasets/{dataset}/recordings", body, kind)
        self.wait(f"/v1/recordings/{pending['id']}")

    def job(self, kind: str, **fields: Json) -> Json:
        """Carries a job out."""
        start = time.monotonic()
        job = self.wait(f"/v1/jobs/{self.post('/v1/jobs', {'kind': kind, **fields})['id']}")
        seconds = time.monotonic() - start
        print(f"  {kind}: {job['runs']['succeeded']} run(s) in {seconds:.0f} s", file=sys.stderr)
        return job

    def runs(self, job: Json) -> list[Json]:
        runs, cursor = [], ""
        while True:
            page = self.send(f"/v1/runs?job={job['id']}{cursor}")
            runs += page["items"]
            if not page["next"]:
                return runs
            cursor = f"&cursor={page['next']}"

    def compare(self, *jobs: Json, metric: str = "auc") -> Json:
        ids = ",".join(job["id"] for job in jobs)
        return self.send(f"/v1/comparisons?jobs={ids}&metric={metric}")


@contextmanager
def private_lab(evoked: Path, workers: int) -> Iterator[Lab]:
    with tempfile.TemporaryDirectory() as folder:
        command = [str(evoked), "up", "--dir", folder, "--port", "0", "--workers", str(workers)]
        environment = os.environ | {"RUST_LOG": "error"}
        environment.pop("EVOKED_ADMIN_KEY", None)
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as up:
            try:
                assert up.stdout
                url = up.stdout.readline().split()[-1]
                yield Lab(url, "", up.pid, Path(folder)).another("results")[1]
            finally:
                up.terminate()
