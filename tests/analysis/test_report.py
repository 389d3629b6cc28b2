import base64
import html
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import yieldsim
from tests.worlds import one_leg

NAMES = ["<b>bold</b>", "$x$", "_mine", '"><script>document.title="x"</script>' + "long" * 20]
MEASURE = """
const page = frame.contentDocument, images = [...page.images];
document.body.textContent = JSON.stringify({
  width: frame.contentWindow.innerWidth,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  drawn: images.filter(image => image.naturalWidth > 0 && image.width > 500).length,
  injected: page.querySelectorAll('b, script').length,
  names: [...page.querySelector('tbody').rows].map(row => row.cells[0].textContent),
});
"""


@pytest.fixture(scope="module")
def run():
    policies = [{"name": name, "model": "dlp", "solves": 1 + k} for k, name in enumerate(NAMES)]
    return yieldsim.run(
        yieldsim.load("three-leg", {"name": "<b>net</b>"}), policies, replications=200
    )


@pytest.fixture(scope="module")
def page(run, tmp_path_factory):
    run.report(file := tmp_path_factory.mktemp("report") / "report.html")
    return file.read_text(encoding="utf-8")


def test_the_report_gives_the_verdicts_and_the_gap_to_the_best_bound(run, page):
    text = html.unescape(page)
    assert run.verdict() in text
    assert run.risk_verdict(70_000) in text
    bound = yieldsim.bounds("three-leg", "hindsight", replications=200)["hindsight"].value
    assert f"<td>{bound - run.revenue['$x$'].mean():,.0f}</td>" in text


def test_the_report_fetches_nothing(page):
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(links) == 6
    assert all(link.startswith("data:") for link in links)
    assert "url(" not in page


def test_the_reports_recipe_repeats_the_run(run, page, cli):
    Path("scenario.yaml").write_bytes(base64.b64decode(re.search(r'yaml;base64,([^"]*)', page)[1]))
    command = shlex.split(re.search(r"<pre>yieldsim (.*?)</pre>", page)[1])
    assert cli(*command, "--json")["policies"] == run.describe()


def test_a_report_of_one_departure_and_no_bound_says_why(cli):
    yieldsim.run(one_leg(5, [10], [9], cancel=0.1), "fcfs", replications=1, out="r")
    file = Path(cli("report", "r", "--json")["out"])
    assert "bookings can cancel" in file.read_text(encoding="utf-8")


@pytest.mark.parametrize("width", [1280, 360])
def test_in_a_browser_the_page_fits_and_names_stay_text(page, tmp_path, width):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        pytest.skip("Chromium is not installed")
    # A frame can be as narrow as a phone, which a headless window cannot.
    harness = tmp_path / "harness.html"
    harness.write_text(
        f'<meta charset="utf-8"><iframe id="frame" width="{width}" height="800" '
        f'srcdoc="{html.escape(page)}" onload="{html.escape(MEASURE)}"></iframe>',
        encoding="utf-8",
    )
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-quic --disable-component-update --dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", harness.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert seen == {"width": width, "overflow": 0, "drawn": 5, "injected": 0, "names": NAMES}
