"""The report, in a real browser."""

import subprocess
import sys

import numpy as np
import pytest

from anisoinv import open_archive
from anisoinv.archive.schema import Status, Variable
from anisoinv.plots.report.page import write_report
from anisoinv.sphere import grids
from tests.plots.browser import chromium
from tests.posterior import archives

GRID = grids.regular(10, (0, 40, -10, 10))
MARKUP = '</script><img src="x" onerror="document.title=1"> & <b>$title</b>'
COLOUR_AT = """{{ const map = document.querySelector("#map");
    [...map.getContext("2d").getImageData({} * map.width, {} * map.height, 1, 1).data] }}"""


def report_of(path):
    with open_archive(path) as results:
        write_report(results, path.with_suffix(".html"))
    return path.with_suffix(".html")


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Amplitudes of 1 to 8 % by cell, halved below 200 km; one cell failed, one unconverged."""
    field = archives.along(30, np.outer(np.arange(1, 9) / 100, [1, 0.5, 0.5]))
    converged = Variable(("cell", "part"), np.tile(np.arange(8)[:, None] != 2, 2) * 1.0)
    options = {
        "status": archives.with_failure(GRID, 4),
        "title": MARKUP,
        "more": {"diagnostics/converged": converged},
    }
    return report_of(
        archives.azimuthal(tmp_path_factory.mktemp("report") / "a.h5", GRID, field, **options)
    )


def test_it_opens_with_what_to_distrust_makes_no_request_and_keeps_text_as_text(page, report):
    page.open(report)
    assert page.text("h1") == page.evaluate("document.title") == MARKUP
    assert page.evaluate("document.images.length") == 0
    caveats = page.text("#caveats")
    assert "Jobs failed in 1 of 8 cells" in caveats
    assert MARKUP in caveats
    assert "did not converge in 1 of 8 cells" in caveats
    page.click("#caveats li:nth-child(2) button")
    assert page.text("#cell-name") == "5°S 25°E"
    assert "Not converged" in page.text("#cell-note")
    assert page.requests == [report.as_uri()]
    assert not page.errors


def test_a_click_shows_the_cell_and_the_slider_moves_the_map(page, report):
    page.open(report)
    page.click("#map", 0.875, 0.25)
    assert page.text("#cell-name") == "5°N 35°E"
    assert page.text("#tip") == "5°N 35°E\nAmplitude G/L: 8 %\nFast axis: 30°"
    assert page.evaluate("document.querySelectorAll('#profiles canvas').length") == 4
    assert page.evaluate("document.querySelectorAll('#fits canvas').length") == 2
    page.click("#shared")
    before = page.evaluate(COLOUR_AT.format(0.95, 0.1))
    page.click("#level", 0.995)
    assert page.text("#level-name") == "700 km"
    assert sum(page.evaluate(COLOUR_AT.format(0.95, 0.1))) > sum(before) + 50
    page.click("#map", 0.875, 0.25)
    assert "Amplitude G/L: 4 %" in page.text("#tip")
    assert not page.errors


def test_a_failed_cell_is_a_grey_gap_with_its_reason(page, report):
    page.open(report)
    assert page.evaluate(COLOUR_AT.format(0.06, 0.4)) == [217, 219, 222, 255]
    page.click("#map", 0.125, 0.25)
    assert page.text("#cell-note") == f"No result: {MARKUP}."
    assert "no value" in page.text("#tip")


@pytest.mark.parametrize(
    "study",
    [
        "radial",
        "maps",
        "empty",
        *(pytest.param(slow, marks=pytest.mark.validate) for slow in ("layered", "voronoi")),
    ],
)
def test_every_layer_of_every_study_is_drawn(page, runs, tmp_path, monkeypatch, study):
    monkeypatch.setattr("anisoinv.plots.report.payload.PIXELS", 200)
    if study == "empty":
        path = archives.azimuthal(tmp_path / "a.h5", GRID, 0.0, status=Status.TO_DO)
    else:
        path = runs(study)
    page.open(report_of(path))
    count = page.evaluate(
        """{ const menu = document.querySelector("#layer");
        for (const option of menu.options) {
            menu.value = option.value;
            menu.dispatchEvent(new Event("change"));
        }
        menu.options.length }"""
    )
    assert count == 0 if study == "empty" else count >= 8
    assert ("unfinished" in page.text("#caveats")) == (study == "empty")
    assert len(page.requests) == 1
    assert not page.errors


def test_without_the_extras_the_report_works_and_a_figure_says_what_to_install(report, tmp_path):
    code = """if True:
        import sys
        sys.modules.update(dict.fromkeys(["matplotlib", "mpl_toolkits", "netCDF4", "ducc0"]))
        from anisoinv.cli.main import main
        try:
            main(["report", sys.argv[1], "-o", "r.html"])
        finally:
            main(["plot", sys.argv[1]])
    """
    command = [sys.executable, "-c", code, report.with_suffix(".h5")]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "no coastlines" in done.stderr
    assert 'pip install "anisoinv[plot]"' in done.stderr.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["r.html"]
