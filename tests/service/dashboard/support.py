"""A lab that tests set up through the API, and what they do on many pages."""

import csv
import json
import os
import time
import urllib.request
from pathlib import Path

from playwright.sync_api import expect

URL = os.environ["EVOKED_URL"]
SIMULATED = Path(os.environ["SIMULATED"])

# Each would do harm if a page, a plot or a spreadsheet took it for more than text.
MARKUP = "<img src=x onerror=\"alert('x')\">"
FORMULA = '=1+1,"<i>"'
SUBJECTS = ["01", MARKUP, FORMULA]


def call(key, path, body=None, method=None, media_type="application/json"):
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    headers = {"Authorization": f"Bearer {key}", "Content-Type": media_type}
    request = urllib.request.Request(URL + path, data, headers, method=method)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        return json.load(answer)


class Lab:
    def __init__(self, name="a lab"):
        self.key = call(os.environ["EVOKED_ADMIN_KEY"], "/v1/labs", {"name": name})["key"]

    def call(self, path, body=None, method=None):
        return call(self.key, path, body, method)

    def items(self, path):
        return self.call(path)["items"]

    def ended(self, path):
        deadline = time.monotonic() + 300
        while (state := self.call(path))["status"] in ("pending", "queued", "running"):
            assert time.monotonic() < deadline, state
            time.sleep(0.05)
        return state

    def run(self, **request):
        job = self.ended(f"/v1/jobs/{self.call('/v1/jobs', request)['id']}")
        assert job["status"] == "succeeded", job
        return job

    def upload(self, dataset, subject, files):
        parts = [(f'"file"; filename="{name}"', content) for name, content in files.items()]
        body = b"".join(
            f"--edge of part\r\nContent-Disposition: form-data; name={name}\r\n\r\n".encode()
            + content
            + b"\r\n"
            for name, content in [*parts, ('"subject"', subject.encode())]
        )
        path, form = (
            f"/v1/datasets/{dataset}/recordings",
            'multipart/form-data; boundary="edge of part"',
        )
        recording = call(self.key, path, body + b"--edge of part--\r\n", media_type=form)
        return self.ended(f"/v1/recordings/{recording['id']}")


def recording_files(subject, target="target", nontarget="nontarget", most_events=None):
    """A signal, and a table that gives its events these names and the codes of a speller."""
    stem = f"sub-{subject:02}"
    events = json.loads((SIMULATED / f"{stem}_eeg.json").read_text())[:most_events]
    lines = ["onset\tduration\ttrial_type\tstimulus_code"]
    for index, event in enumerate(events):
        name, code = (target, 1) if event["label"] == "target" else (nontarget, 2 + index % 3)
        lines.append(f"{event['at']['onset']}\tn/a\t{name}\t{code}")
    return {
        f"{stem}_eeg.edf": (SIMULATED / f"{stem}_eeg.edf").read_bytes(),
        f"{stem}_events.tsv": "\n".join(lines).encode(),
    }


def sign_in(page, key, address=""):
    page.goto(f"{URL}/#{address}")
    page.get_by_label("Key").fill(key)
    page.keyboard.press("Enter")
    expect(page.get_by_role("navigation", name="Sections")).to_be_visible()
    settle(page)


def visit(page, address):
    before = page.locator("h1").element_handle()
    page.goto(f"{URL}/#{address}")
    before.wait_for_element_state("hidden")
    settle(page)


def settle(page):
    expect(page.locator("[aria-busy=true]")).to_have_count(0)


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def follow(within, name):
    within.get_by_role("link", name=name, exact=True).click()


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def plot(page, title):
    return card(page, title).locator("svg")


def saved(page, button):
    with page.expect_download() as download:
        press(page, button)
    return download.value.path().read_bytes()


def saved_rows(page, table):
    text = saved(page, f"Save {table} as CSV").decode("utf-8-sig")
    return list(csv.reader(text.splitlines()))
