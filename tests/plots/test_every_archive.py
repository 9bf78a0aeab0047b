"""Any figure or analysis of any released archive is either made, or refused in words."""

from pathlib import Path

import pytest

import anisoinv
from anisoinv.cli.main import main
from anisoinv.posterior.choice import posterior_of

kinds = pytest.importorskip("anisoinv.plots.kinds")
pytestmark = pytest.mark.validate

ARCHIVES = sorted((Path(__file__).parents[1] / "archive").glob("version?/*.h5"))
OF_A_CELL = "profile crust marginals traces search layers fit separation axes kernels azimuths"
NEED_A_PLACE = ("section", "correlation")
LINES = [
    *(f"plot {kind} ARCHIVE -o f.png" for kind in kinds.KINDS if kind not in NEED_A_PLACE),
    *(f"plot {kind} ARCHIVE --at=PLACE -o f.png" for kind in OF_A_CELL.split()),
    "plot correlation ARCHIVE --at=PLACE -o f.png",
    "plot section ARCHIVE --from=PLACE --to=40,20 -o f.png",
    "plot marginals ARCHIVE --at=PLACE --pairs --only 1,2 -o f.png",
    "plot map ARCHIVE --errors -o f.png",
    "plot map ARCHIVE --degree 1 -o f.png",
    "plot fit ARCHIVE --modes R0 -o f.png",
    *(
        f"analyse {kind} ARCHIVE --plot f.png"
        for kind in ("rms", "average", "splitting", "spectrum")
    ),
    "analyse axis-change ARCHIVE --depths 30,60 --plot f.png",
    "compare ARCHIVE ARCHIVE --plot f.png",
    "export ARCHIVE f.csv",
    "export ARCHIVE f.nc",
    "report ARCHIVE -o f.html",
]


@pytest.mark.parametrize(
    "path",
    [path for path in ARCHIVES if path.stem != "kernels"],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_no_command_ends_in_a_traceback(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("anisoinv.plots.maps.PIXELS", 100)
    monkeypatch.setitem(kinds.style.STYLE, "savefig.dpi", 20)
    with anisoinv.open_archive(path) as results:
        grid = posterior_of(results).grid
    place, outcomes = f"{grid.latitude[0]},{grid.longitude[0]}", {}
    for line in LINES:
        words = line.replace("PLACE", place).split()
        try:
            main([str(path) if word == "ARCHIVE" else word for word in words])
        except SystemExit as end:
            is_refused = end.code == 2 and "error: " in capsys.readouterr().err
            outcomes[line] = "refused" if is_refused else end.code
        except Exception as error:
            outcomes[line] = repr(error)
        for made in tmp_path.iterdir():
            made.unlink()
    capsys.readouterr()
    assert {line: end for line, end in outcomes.items() if end not in (0, "refused")} == {}
    assert outcomes["plot map ARCHIVE -o f.png"] == outcomes["report ARCHIVE -o f.html"] == 0
