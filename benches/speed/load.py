"""Load on loopback: 100 labs, 64 connections, and first 10,000 and then 100,000 stored runs."""

import asyncio
import json
import random
import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from urllib.parse import urlsplit

from ..results.page import Rows
from ..results.service import Json, Lab, private_lab
from .rig import Rig

LABS = 100
CONNECTIONS = 64
SUBJECTS = 10
SUBMISSIONS = 50
SECONDS_A_FIGURE = 4


@dataclass
class Tenant:
    id: str
    key: str
    jobs: list[str] = field(default_factory=list)


# Every page is full at both sizes, so that only the amount stored differs.
READS: dict[str, Callable[[list[str]], str]] = {
    "List 50 runs": lambda _: "/v1/runs?limit=50",
    "List a job's runs": lambda jobs: f"/v1/runs?job={random.choice(jobs)}",
    "List 10 jobs": lambda _: "/v1/jobs?limit=10",
    "List 20 models": lambda _: "/v1/models?limit=20",
    "List a job's models": lambda jobs: f"/v1/models?job={random.choice(jobs)}",
    "Compare 2 jobs": lambda jobs: f"/v1/comparisons?jobs={','.join(random.sample(jobs, 2))}",
}


@dataclass
class Timing:
    milliseconds: list[float] = field(default_factory=list)
    errors: int = 0
    seconds: float = 0

    @property
    def median(self) -> float:
        return statistics.median(self.milliseconds)

    def __str__(self) -> str:
        slow = statistics.quantiles(self.milliseconds, n=100)[-1]
        return f"{self.median:.0f} / {slow:.0f} ms, {len(self.milliseconds) / self.seconds:,.0f}/s"


async def load(url: str, tenants: list[Tenant], read: str, seconds: float) -> Timing:
    """Each connection asks again as soon as it has its answer, each time for a random lab."""
    timing, address, begun = Timing(), urlsplit(url), time.perf_counter()

    async def converse() -> None:
        answers, requests = await asyncio.open_connection(address.hostname, address.port)
        while (start := time.perf_counter()) < begun + seconds:
            tenant = random.choice(tenants)
            lines = [f"GET {READS[read](tenant.jobs)} HTTP/1.1", f"Host: {address.netloc}"]
            lines += [f"Authorization: Bearer {tenant.key}", "", ""]
            requests.write("\r\n".join(lines).encode())
            head = (await answers.readuntil(b"\r\n\r\n")).lower()
            await answers.readexactly(int(head.split(b"content-length:")[1].split()[0]))
            timing.milliseconds.append(1000 * (time.perf_counter() - start))
            timing.errors += not head.startswith(b"http/1.1 200")
        requests.close()

    await asyncio.gather(*(converse() for _ in range(CONNECTIONS)))
    timing.seconds = time.perf_counter() - begun
    return timing


class Bench:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        others = [lab.another(f"lab {number}") for number in range(LABS)]
        self.tenants = [Tenant(lab_id, other.key) for lab_id, other in others]
        simulation = {"targets": 20, "nontargets": 40}
        subjects = [f"{n:02}" for n in range(SUBJECTS)]
        self.dataset = self.lab.job("simulate", subjects=subjects, simulation=simulation)["dataset"]
        self.template = self.lab.job("evaluate", dataset=self.dataset, methods=[{"name": "lda"}])

    def fill(self, runs: int) -> None:
        """Copies a real job, with its runs and models, until the labs hold that many runs."""
        jobs = runs // LABS // SUBJECTS - len(self.tenants[0].jobs)
        values = {"labs": ",".join(t.id for t in self.tenants), "template": self.template["id"]}
        command = ["sh", "-c", '. "$0" && exec psql "$DATABASE_URL" "$@"']
        command += [str(self.lab.folder / "services.env"), "-qXAt", "-vON_ERROR_STOP=1"]
        command += [f"-v{name}={value}" for name, value in (values | {"jobs": jobs}).items()]
        command += ["-f", str(Path(__file__).with_suffix(".sql"))]
        made = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        for tenant in self.tenants:
            tenant.jobs += made[tenant.id]

    def read(self) -> dict[str, Timing]:
        def measure(read: str) -> Timing:
            warming = asyncio.run(load(self.lab.url, self.tenants, read, SECONDS_A_FIGURE / 8))
            timing = asyncio.run(load(self.lab.url, self.tenants, read, SECONDS_A_FIGURE))
            timing.errors += warming.errors
            return timing

        return {read: measure(read) for read in READS}

    def time_to_start(self) -> list[float]:
        """From sending a job to the `started_at` of its run, in milliseconds."""
        request = self.one_run({"name": "lda"})
        delays = []
        for _ in range(SUBMISSIONS):
            # At any moment of the idle worker's wait.
            time.sleep(random.uniform(0.01, 0.1))
            sent, job = time.time(), self.lab.post("/v1/jobs", request)
            self.lab.wait(f"/v1/jobs/{job['id']}")
            started = datetime.fromisoformat(self.lab.runs(job)[0]["started_at"])
            delays.append(1000 * (started.timestamp() - sent))
        return delays

    def read_while_training(self) -> dict[str, Timing]:
        endless = {"name": "erpenet", "preset": "paper", "passes": 10_000, "patience": 10_000}
        path = f"/v1/jobs/{self.lab.post('/v1/jobs', self.one_run(endless))['id']}"
        while self.lab.send(path)["progress"] == 0:
            time.sleep(0.1)
        timings = self.read()
        if (job := self.lab.send(path))["status"] != "running":
            raise RuntimeError(f"the training ended before the reads did: {job}")
        return timings

    def one_run(self, method: Json) -> Json:
        job = {"kind": "evaluate", "dataset": self.dataset, "subjects": ["00"]}
        return job | {"methods": [method]}


def under_load(rig: Rig) -> Rows:
    random.seed(1)
    with private_lab(rig.evoked, workers=1) as lab:
        bench = Bench(lab)
        bench.fill(10_000)
        few = bench.read()
        bench.fill(100_000)
        many, delays, busy = bench.read(), bench.time_to_start(), bench.read_while_training()

    yield ["Read", "10,000 runs", "100,000 runs", "Ratio of medians", "100,000, while training"]
    for read in READS:
        yield [
            read,
            few[read],
            many[read],
            f"{many[read].median / few[read].median:.2f}",
            busy[read],
        ]

    def errors(timings: dict[str, Timing]) -> str:
        requests = sum(len(timing.milliseconds) for timing in timings.values())
        return f"{sum(timing.errors for timing in timings.values())} in {requests:,}"

    yield ["Errors", errors(few), errors(many), "", errors(busy)]
    start = f"median {statistics.median(delays):.0f} ms, slowest {max(delays):.0f} ms"
    yield [f"From submission to start, {SUBMISSIONS} times", "", start, "", ""]
