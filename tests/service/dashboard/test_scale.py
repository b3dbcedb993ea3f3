"""Long lists and large comparisons."""

from itertools import combinations

from playwright.sync_api import expect
from support import Lab, plot, press, saved_rows, sign_in

OVERLAPS = """(plot) => {
  const boxes = [...plot.querySelectorAll("text:not([transform])")].map((text) =>
    text.getBoundingClientRect());
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  return boxes.filter((a, index) => boxes.slice(0, index).some((b) => meet(a, b))).length;
}"""


def test_a_list_longer_than_a_page_of_the_api_is_paged_filtered_and_saved(page):
    lab = Lab()
    for number in range(205):
        lab.call("/v1/datasets", {"name": f"study {number}", "paradigm": "p300"})
    sign_in(page, lab.key)
    names = page.locator("tbody a")

    expect(names.first).to_have_text("study 204")
    press(page, "Next")
    expect(page.get_by_text("26–50 of 205")).to_be_visible()
    assert len(saved_rows(page, "datasets")) == 1 + 205
    press(page, "Name")
    page.get_by_label("Filter datasets").fill("study 20")
    expect(names).to_have_text([f"study {number}" for number in (20, 200, 201, 202, 203, 204)])


def test_fifty_subjects_by_fifteen_methods_stay_legible(new_page, study):
    real = study.lab.call(f"/v1/comparisons?jobs={study.job}")
    row, test = real["rows"][0], real["tests"][0]
    labels = [f"xdawn_tangent on {trials} trials" for trials in range(100, 115)]
    cells = [{**row["cells"][0], "value": 0.5 + column / 30} for column in range(15)]
    large = {
        **real,
        "columns": [{"label": label, "mean": 0.7} for label in labels],
        "rows": [{**row, "subject": f"{subject:02}", "cells": cells} for subject in range(50)],
        "tests": [{**test, "a": a, "b": b} for a, b in combinations(labels, 2)],
    }
    for width in (1280, 375):
        page = new_page(width)
        page.route("**/v1/comparisons?*", lambda route: route.fulfill(json=large))
        sign_in(page, study.lab.key, f"/compare?jobs={study.job}")

        for title, links in (("Subjects by methods", 50 * 15), ("Significance", 15 * 14)):
            expect(plot(page, title).locator("a")).to_have_count(links)
            assert plot(page, title).evaluate(OVERLAPS) == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
