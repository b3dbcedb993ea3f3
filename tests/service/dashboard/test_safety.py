"""Names stay text, and a session serves its own pages alone."""

import struct
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from xml.etree import ElementTree

import pytest
from playwright.sync_api import Error, expect
from support import (
    FORMULA,
    MARKUP,
    SUBJECTS,
    URL,
    Lab,
    card,
    plot,
    press,
    saved,
    saved_rows,
    sign_in,
    visit,
)

SVG = "{http://www.w3.org/2000/svg}"


def test_names_stay_text_on_every_page_and_none_overflows_a_phone(new_page, study):
    page = new_page(width=375)
    sign_in(page, study.lab.key)
    run = next(run for run in study.runs if run["subject"] == MARKUP)
    pages = {
        "/lab": MARKUP,
        "/datasets": FORMULA,
        f"/datasets/{study.dataset}": MARKUP,
        f"/recordings/{study.recordings[1]}": MARKUP,
        "/jobs": FORMULA,
        f"/jobs/new?dataset={study.dataset}": MARKUP,
        f"/jobs/{study.job}": MARKUP,
        f"/runs/{run['id']}": MARKUP,
        f"/compare?jobs={study.job}": MARKUP,
        "/models": FORMULA,
        f"/models/{run['model']}": MARKUP,
    }
    for address, name in pages.items():
        visit(page, address)
        expect(page.locator("main")).to_contain_text(name)
        expect(page.locator("main img, main i, .problem")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, address


def test_names_stay_text_in_saved_tables_and_plots(page, study):
    sign_in(page, study.lab.key, f"/compare?jobs={study.job}")
    escaped = {"01", MARKUP, f"'{FORMULA}"}

    scores = saved_rows(page, "Subjects by methods")[1:]
    assert {row[1] for row in scores} == escaped
    assert {row[0] for row in scores + saved_rows(page, "paired tests")[1:]} == {f"'{FORMULA}"}

    drawing = ElementTree.fromstring(saved(page, "Save Subjects by methods as SVG"))
    titles = [title.text for title in drawing.iter(f"{SVG}title")]
    for subject in SUBJECTS:
        assert any(title.startswith(f"Subject {subject}, lda") for title in titles)
    tags = {element.tag.removeprefix(SVG) for element in drawing.iter()}
    assert tags == {"svg", "g", "a", "rect", "text", "title"}
    assert drawing.get("font-family")
    assert all(rect.get("fill") for rect in drawing.iter(f"{SVG}rect"))

    picture = saved(page, "Save Subjects by methods as PNG")
    assert picture.startswith(b"\x89PNG")
    size = tuple(3 * int(drawing.get(side)) for side in ("width", "height"))
    assert struct.unpack(">II", picture[16:24]) == size

    visit(page, f"/jobs/{study.job}")
    assert {row[1] for row in saved_rows(page, "runs")[1:]} == escaped


def test_a_file_comes_back_as_a_download_whatever_its_name(page):
    lab, name, content = Lab(), "=<b>'a'; b #1.html", b"<script>alert(1)</script>"
    dataset = lab.call("/v1/datasets", {"name": "files", "paradigm": "p300"})["id"]
    recording = lab.upload(dataset, "01", {name: content})
    sign_in(page, lab.key, f"/recordings/{recording['id']}")

    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()

    assert download.value.path().read_bytes() == content
    headers = page.request.get(download.value.url).headers
    assert headers["content-disposition"] == f'attachment; filename="{name}"'
    assert headers["content-type"] == "application/octet-stream"


def test_the_policy_lets_no_string_become_markup_or_script(page, complaints):
    for path in ("/docs/", "/"):
        policy = page.goto(URL + path).headers["content-security-policy"]
        assert "default-src 'none'; script-src 'self'; style-src 'self'" in policy
        assert "unsafe" not in policy
        expect(
            page.get_by_role("heading", name="Sign in" if path == "/" else "datasets")
        ).to_be_visible()
    assert complaints == []

    with pytest.raises(Error, match="TrustedHTML"):
        page.evaluate("document.body.innerHTML = '<b>'")
    with pytest.raises(Error, match="TrustedScript"):
        page.evaluate("document.createElement('script').text = 'alert(1)'")
    page.close()
    complaints.clear()


def test_only_the_dashboards_own_files_are_served(page):
    tag = page.request.get(f"{URL}/assets/main.js").headers["etag"]
    assert page.request.get(f"{URL}/assets/main.js", headers={"If-None-Match": tag}).status == 304
    for path in ("..%2Fmod.rs", "lib"):
        assert page.request.get(f"{URL}/assets/{path}").status == 404


@pytest.fixture
def other_site():
    """The port of a page with a form that posts a dataset, as JSON in a field's name and value."""
    form = f"""<form method=post enctype=text/plain action="{URL}/v1/datasets">
        <input name='{{"paradigm": "p300", "name": "' value='"}}'><button>Send</button></form>"""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(form.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server.server_port
        server.shutdown()


def test_a_session_is_hidden_from_scripts_and_from_other_sites(page, other_site):
    lab = Lab()
    sign_in(page, lab.key)
    [cookie] = page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Strict")
    assert lab.key not in cookie["value"] + page.evaluate("JSON.stringify({ ...localStorage })")
    assert page.evaluate("document.cookie") == ""

    # Another host is not given the cookie. Another port of this host is, but lacks the header.
    for host, status in (("localhost", 401), ("127.0.0.1", 403)):
        tab = page.context.new_page()
        tab.goto(f"http://{host}:{other_site}/")
        with tab.expect_response(f"{URL}/v1/datasets") as answer:
            press(tab, "Send")
        assert answer.value.status == status
    assert lab.items("/v1/datasets") == []

    page.reload()
    press(page, "Sign out")
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    assert page.context.cookies() == []


def test_a_key_that_reads_is_offered_no_change_and_ends_when_revoked(new_page, study, refused):
    owner, reader = new_page(), new_page()
    sign_in(owner, study.lab.key, "/lab")
    press(owner, "New key")
    owner.get_by_role("dialog").get_by_label("Name").fill("visitor")
    press(owner, "Create")
    key = owner.get_by_role("dialog", name="The new key").locator("pre").text_content()
    owner.keyboard.press("Escape")

    reader.goto(URL)
    reader.get_by_label("Key").fill("not a key")
    press(reader, "Sign in")
    expect(reader.get_by_role("alert")).to_contain_text("key")
    sign_in(reader, key, f"/datasets/{study.dataset}")
    expect(reader.get_by_text("Read only")).to_be_visible()
    expect(card(reader, "Recordings")).to_be_visible()
    for change in ("Upload", "Delete", "Save classes", "Start a job"):
        expect(reader.get_by_text(change)).to_have_count(0)
    visit(reader, f"/compare?jobs={study.job}")
    expect(plot(reader, "Subjects by methods")).to_be_visible()

    press(owner.get_by_role("row", name="visitor"), "Revoke")
    press(owner.get_by_role("dialog"), "Revoke")
    expect(owner.get_by_role("row", name="visitor")).to_contain_text("Revoked")
    reader.get_by_role("link", name="Catalogue").click()
    expect(reader.get_by_role("heading", name="Sign in")).to_be_visible()
    refused(401, 401)
