import io
import logging
import re
from pathlib import Path

import numpy as np
import pytest

from anisoinv import invert_curve
from anisoinv.errors import InputError
from anisoinv.formats.mode_words import labels_in_name
from anisoinv.studies.config.base import StudyConfig
from anisoinv.studies.config.load import load_config
from anisoinv.studies.config.shipped import shipped_configs
from anisoinv.studies.data.cells import load_cells
from tests.formats.saving import WAYS

CASES = Path(__file__).parents[1] / "cases"
POINT = {"points": [[30, 100]]}
PERIODS = [25, 32, 40, 50, 64, 80, 100, 125]
GROUP = [3.588, 3.78, 3.886, 3.886, 3.874, 3.831, 3.768, 3.691]
HEAD = "lat,lon,wave,overtone,period,velocity,error"
ROWS = "30,100,R,0,25,3.5,0.03{}\n30,100,R,0,40,3.8,0.03{}\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)


def load(content, name="data.csv", grid=POINT, crust="prem", **entry):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    data = {"path": name, **entry}
    config = StudyConfig(study="any", output="out.h5", data=data, grid=grid, crust=crust)
    return load_cells(config, ["velocity", "2psi"])


def curve(cells):
    """Rows of wave, kind, overtone, period, velocity and error."""
    modes, data = cells.modes, cells.observations.at(0)["velocity"]
    numbers = np.round([modes.period_s, data.values[0], data.error], 6)
    return list(zip(modes.wave, modes.kind, modes.overtone, *numbers, strict=True))


def axes_deg(cells):
    data = cells.observations.at(0)["2psi"]
    return np.degrees(np.arctan2(data.values[1], data.values[0])) / 2 % 180, data.error


@pytest.mark.parametrize(
    "case",
    [
        *("group.csv", "type-column.csv", "group-header.csv", "curve.dsp"),
        *("no-place.csv", "units-row.csv", "fillers.csv"),
    ],
)
def test_every_guise_of_a_group_curve_however_it_is_saved(case):
    expected = [("rayleigh", "group", 0, *row, 0.03) for row in zip(PERIODS, GROUP, strict=True)]
    for way, save in WAYS.items():
        cells = load(save((CASES / case).read_text()))
        assert curve(cells) == expected, way
        assert (cells.grid.latitude[0], cells.grid.longitude[0]) == (30, 100)


@pytest.mark.parametrize(
    ("text", "name", "entry"),
    [
        ("frequency_hz,group_km_s,err\n0.04,3.5,0.03\n0.025,3.8,0.03", "a.csv", {"wave": "R"}),
        ("T,U,snr,U_err\n25,3.5,1,0.03\n40,3.8,1,0.03", "a.csv", {"wave": "R"}),
        ("T;Rayleigh group velocity (m/s);sigma\n25;3500;30\n40;3800;30", "a.csv", {}),
        ("Freq (Hz),vg,err\n0.04,3.5,0.03\n0.025,3.8,0.03", "a.csv", {"wave": "R"}),
        ("f vel err\n# mHz m/s m/s\n40 3500 30\n25 3800 30\n20 -999 0", "rayleigh_gr.txt", {}),
        ("25 3.5 0.03\n40 3.8 0.03\n50 0 0", "st3_rdispgr.dat", {}),
        ("0.04 3.5 .03\n0.025 3.8 .03", "rayl.group", {"columns": ["Freq", "value", "error"]}),
        (f"{HEAD}\n{ROWS.format('', '')}", "sta1_gr.csv", {}),
        ("25 3.5 .03\n40 3.8 .03", "rayleighgroupdisp.txt", {}),
        ("# Rayleigh group\n25 3.5 .03\n40 3.8 .03", "a.txt", {}),
        ("T  Group vel  Std dev\n--- --- ---\n25 3.5 .03\n40 3.8 .03", "a", {"wave": "R"}),
        ("T,Ugrp,sd,snr\ns,km/s,km/s,dB\n25,3.5,.03,9\n40,3.8,.03,9\n-99,-99,-99,0", "rayl", {}),
        (f"{HEAD},type\n{ROWS.format(',U', ',u')}", "sta1_ph.csv", {}),
        (f"{HEAD},what\n{ROWS.format(*[',Rayleigh group velocity'] * 2)}", "a.csv", {}),
        (f"# Group velocity\n{HEAD}\n{ROWS.format('', '')}", "a.csv", {"kind": "group"}),
        (
            "SURF96 R U X 0 25 3.5 .03 20\nSURF96 R G X 0 9 1e-4 1e-5\nSURF96 R U T 0 40 3.8 .03",
            "a",
            {},
        ),
    ],
)
def test_other_ways_to_say_group(text, name, entry):
    assert curve(load(text, name, **entry)) == [
        ("rayleigh", "group", 0, 25, 3.5, 0.03),
        ("rayleigh", "group", 0, 40, 3.8, 0.03),
    ]


def test_phase_and_group_side_by_side_are_both_read():
    text = "wave,overtone,period_s,phase_km_s,error,group_km_s,group_err\nlove,1,20,4,.01,3.5,.02"
    both = [("love", "phase", 1, 20, 4, 0.01), ("love", "group", 1, 20, 3.5, 0.02)]
    assert curve(load(text)) == both
    assert curve(load(text, kind="phase")) == both[:1]
    swapped = "LMODE PERIOD(S) U(KM/S) error C(KM/S)\n1 20 3.5 .03 4"
    assert curve(load(swapped, wave="love"))[1] == ("love", "group", 1, 20, 3.5, 0.03)


def test_the_kind_selects_among_files_whose_names_tell_them_apart():
    Path("curves").mkdir()
    Path("curves/a_gr.txt").write_text("20 2.9\n30 3.2")
    Path("curves/a_ph.txt").write_text("25 3.5\n40 3.8")
    for kind, periods in (("phase", [25, 40]), ("group", [20, 30])):
        modes = load("", path="curves", wave="R", kind=kind).modes
        assert (modes.period_s.tolist(), set(modes.kind)) == (periods, {kind})


@pytest.mark.parametrize("name", ["GR.BFO.csv", "green_lake.csv", "u_2020.csv", "phase_group.csv"])
def test_names_that_tell_no_kind(name):
    assert labels_in_name(Path(name)) == {}


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("flag", ("U", "U"), "'U' in line 2, which may mean group"),
        ("type", ("phase", "group (MFT)"), "write phase or group"),
        ("note", ("", "group"), "'group' in line 3"),
        ("polarisation", ("Love", "Love"), "may mean love"),
        ("phase_or_group", ("p", "g"), "speaks of group"),
        ("type", ("P", "G"), "write phase or group"),
        ("is_group", ("1", "1"), "speaks of group"),
        ("units", ("%", "%"), "has the unit %"),
        ("isgroup", ("1", "1"), "speaks of group"),
        ("rejected", ("0", "1"), "rows that are not to be used"),
        ("flag", ("good", "bad"), "rows that are not to be used"),
        ("weight", ("0", "1"), "rows that are not to be used"),
    ],
)
def test_an_unread_column_that_could_change_the_meaning_is_refused(heading, cells, message):
    text = f"{HEAD},{heading}\n" + ROWS.format(*("," + cell for cell in cells))
    with pytest.raises(InputError, match=f"data.csv: the column {heading} .*{message}.*skip"):
        load(text)
    assert len(load(text, columns=[*HEAD.split(","), "skip"]).modes) == 2


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *(("quality", "AC"), ("station", "AB"), ("type", ["bb", "sp"]), ("unit", ["km/s"] * 2)),
        *(("network", ["GR", "TT"]), ("author", ["Love"] * 2), ("crust_type", "12")),
        *(("n_used", "12"), ("group_id", "12"), ("group", "AB"), ("F", "xy"), ("vph", "88")),
    ],
)
def test_other_columns_are_only_reported(heading, cells, caplog):
    cells = load(f"{HEAD},{heading}\n" + ROWS.format(*("," + cell for cell in cells)))
    assert cells.modes.kind.tolist() == ["phase", "phase"]
    assert f"columns not used: {heading}" in caplog.text


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("Not group velocities\nperiod,c\n25,3.5", "a.csv", "a title speaks of group"),
        ("# phase\n25 3.5\n# group velocity\n30 3.6", "a.csv", "a title speaks of group"),
        ("# x Ugroup\n25 3.5\n30 3.6", "a.csv", "a title speaks of group"),
        ("# Mode 0\n25 3.5\n# Mode 1\n30 4.6", "a.csv", "speaks of Mode 1"),
        ("# omega c\n1 2.5\n2 2.6", "a.csv", "omega stands where period_s"),
        ("0.02 3\n0.1 3.05", "a.csv", "may be a frequency"),
        ("freq,U\n20,3.4\n40,3.1", "a.csv", "may be in mHz"),
        ("period,c\n25,3.5", "group_velocity/a.csv", "folder's name speaks of group"),
        ("period,c,mode_no\n25,3.5,1", "a.csv", "may number the overtones"),
        ("x,y,period,c\n1,2,25,3.5", "a.csv", "may give the place"),
        ("lat,period,c\n1,25,3.5", "a.csv", "no column longitude"),
        ("station,period,c\nA,25,3.5\nB,30,3.6", "a.csv", "several places"),
        ("kind,period,group_velocity\nphase,25,3.5", "a.csv", "tells the kind twice"),
        ("0.025 3.8\n0.04 3.5", "a.csv", "frequency, velocity"),
        ("freq,c\n10,4.1\n20,3.9", "a.csv", "may be in mHz"),
        ("period,velocity_km_s\ns,m/s\n25,3500", "a.csv", "line 2: .* not so in the header"),
    ],
)
def test_doubts_are_named(text, name, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        load(text, name, wave="rayleigh")


@pytest.mark.parametrize(
    ("heading", "cells", "name", "warning"),
    [
        ("flag", "01", "a.csv", "flag is not read, but may mark rows"),
        ("type", "01", "a.csv", "type is not read, but may be a code"),
        ("is_group", "00", "a.csv", "is_group is not read"),
        ("station_group", "12", "a.csv", "not used: station_group"),
        ("variance", "12", "a.csv", "may hold the errors"),
        ("amp4psi", "00", "a.csv", "used only together"),
        ("snr", "12", "group1.csv", "the name may mean group"),
        ("snr", "12", "stations_group_2.csv", "the name may mean group"),
        ("snr", "12", "group/a.csv", "the folder's name may mean group"),
    ],
)
def test_a_mere_doubt_is_a_warning_as_in_version_1(heading, cells, name, warning, caplog):
    rows = "30,100,R,0,25,3.5,{}\n30,100,R,0,40,3.8,{}".format(*cells)
    found = curve(load(f"lat,lon,wave,overtone,period,velocity,{heading}\n{rows}", name))
    assert [row[1:5] for row in found] == [("phase", 0, 25, 3.5), ("phase", 0, 40, 3.8)]
    assert warning in caplog.text


def test_a_folder_named_group_beside_one_named_phase_is_no_mere_doubt():
    Path("phase").mkdir()
    with pytest.raises(InputError, match="folder's name speaks of group"):
        load("period,c\n25,3.5", "group/a.csv", wave="R")


@pytest.mark.parametrize(
    ("heading", "cell", "entry"),
    [
        ("freq", "0.0333", {}),
        ("freq", "33.3", {}),
        ("mode_no", "1", {"overtones": 0}),
        ("mode_name", "fundamental", {}),
        ("is_group", "1", {"kind": "group"}),
        ("units", "m/s", {"units": {"value": "m/s"}}),
    ],
)
def test_a_column_may_repeat_what_the_config_says(heading, cell, entry):
    value = 3500 if "units" in entry else 3.5
    cells = load(f"lat,lon,value,{heading}\n30,100,{value},{cell}", wave="R", periods_s=30, **entry)
    assert curve(cells)[0][1:5] == (entry.get("kind", "phase"), 0, 30, 3.5)


def test_fillers_are_gaps_but_like_numbers_that_can_be_data_are_not():
    rows = ["20,999,9,,", "25,9999,9999,0.01,99", "30,3100,-99,0.01,-99", "40,3200,8,-999,-999"]
    cells = load("\n".join(["period,c (m/s),error,amp2psi,fast_axis_deg", *rows]), wave="R")
    data = cells.observations.at(0)["velocity"]
    assert data.values[0] == pytest.approx([0.999, np.nan, 3.1, 3.2], nan_ok=True)
    assert data.error == pytest.approx([0.009, np.nan, 0.0155, 0.008], nan_ok=True)
    assert axes_deg(cells)[0] == pytest.approx([np.nan, 99, 81, np.nan], nan_ok=True)


def test_axes_in_radians():
    degrees, named, unnamed = (
        (CASES / f"{name}.csv").read_text()
        for name in ("degrees", "radians-named", "radians-unnamed")
    )
    expected = np.array(axes_deg(load(degrees)))
    assert expected[0] == pytest.approx([61, 73, 78, 89, 96, 105])
    one_named = unnamed.replace("fast_direction", "fast_direction_rad")
    for cells in (load(named), load(one_named), load(unnamed, units={"axis": "rad"})):
        assert np.array(axes_deg(cells)) == pytest.approx(expected, rel=1e-4)
    errors_in_degrees = unnamed.replace("0.0872665", "5")
    for text in (unnamed, errors_in_degrees, named.replace(" (rad)", "_deg")):
        with pytest.raises(InputError, match=r"radians\? Set data.units.axis"):
            load(text)
    assert axes_deg(load(unnamed, units={"axis": "deg"}))[0][0] == pytest.approx(1.06465)


@pytest.mark.parametrize(
    ("headings", "cells", "axis_deg", "error_deg"),
    [
        ("fast_axis,fast_axis_err", "3,1", 3, 1),
        ("fast_axis,fast_axis_err", "3.5,1", 3.5, 1),
        ("fast_axis,fast_axis_err", "3.25,10", 3.25, 10),
        ("fast_axis,fast_axis_err_rad", "60,0.1", 60, np.degrees(0.1)),
        ("fast_axis_rad,fast_axis_err", "0.5,5", np.degrees(0.5), 5),
    ],
)
def test_angles_that_cannot_be_radians_are_degrees(headings, cells, axis_deg, error_deg):
    found = axes_deg(load(f"period,amp2psi,{headings}\n25,0.01,{cells}", wave="R"))
    assert np.ravel(found) == pytest.approx([axis_deg, 0.02 * np.radians(error_deg)])


def test_a_curve_without_a_place_needs_one_only_where_it_matters():
    text = (CASES / "no-place.csv").read_text()
    assert curve(load(text, grid="data")) == curve(load(text))
    Path("tiles").mkdir()
    for keys in ({"grid": {"spacing_deg": 90}}, {"grid": "data", "crust": "tiles"}):
        with pytest.raises(InputError, match=re.escape("give its place: --set 'grid={points")):
            load(text, **keys)


@pytest.mark.parametrize("comment", ["# lat lon c", "# lon, lat and velocity of a model"])
def test_no_comment_overrides_the_columns_of_the_config(comment):
    entry = {"wave": "R", "periods_s": 50, "columns": ["lon", "lat", "value"]}
    cells = load(f"{comment}\n20 10 4.1\n", grid="data", **entry)
    assert (cells.grid.latitude[0], cells.grid.longitude[0], curve(cells)[0][4]) == (10, 20, 4.1)


@pytest.mark.parametrize(
    "title", ["Love group velocity", "# Love wave group velocity", "# velocity, period 50 s"]
)
def test_a_title_is_not_taken_for_the_header_of_a_map(title):
    for row in ("20 10 4.1", "20 10 4.1 0.1"):
        cells = load(f"{title}\n{row}\n", grid="data", wave="L", periods_s=50, kind="group")
        assert curve(cells)[0][:5] == ("love", "group", 0, 50, 4.1)


def test_invert_curve_takes_any_names_and_a_point(tmp_path, monkeypatch):
    read = []
    monkeypatch.setattr(
        "anisoinv.studies.running.driver.run",
        lambda config, overwrite: read.append(load_cells(config, ["velocity"])) or io.StringIO(),
    )
    monkeypatch.setattr("anisoinv.api.single_curve.open_archive", lambda path: None)
    columns = {"freq": [0.04], "U": [3.5], "error": 0.03, "mode": 1}
    for more, overrides, place in (
        ({}, [], (0, 0)),
        ({"lat": 9, "lon": 8}, [], (9, 8)),
        ({}, ["grid={points: [[30, 100]]}"], (30, 100)),
    ):
        invert_curve(columns | more, tmp_path / "a.h5", overrides)
        assert curve(read[-1]) == [("rayleigh", "group", 1, 25, 3.5, 0.03)]
        assert (read[-1].grid.latitude[0], read[-1].grid.longitude[0]) == place


def test_the_words_of_a_config_may_have_capitals():
    words = ["study=AZIMUTHAL", "method=Exact", "grid=Data", "data.kind=Group", "crust=CRUST2"]
    words += [
        "likelihood=Reduced",
        "data.units.value=KM/S",
        "data.terms=[2PSI]",
        "data.format=Table",
    ]
    source = shipped_configs()["azimuthal-global"]
    fixed = ["data=a.csv", "output=Exact"]
    config = load_config(source, fixed + words)
    assert config == load_config(source, fixed + [word.lower() for word in words])
    assert config.output.name == "Exact"


@pytest.mark.parametrize(("error", "unit"), [(0.12, "percent"), (0.0012, "fraction")])
@pytest.mark.parametrize(
    "columns", ["amplitude (%),fast_direction,amplitude_err", "cos2psi (%),sin2psi (%),err2psi"]
)
def test_an_error_without_a_unit_beside_per_cent(columns, error, unit, caplog):
    cells = load(f"lat,lon,wave,overtone,period,{columns}\n30,100,R,0,20,1.5,0,{error}\n")
    assert np.allclose(axes_deg(cells)[1], 0.0012)
    assert f"{unit} is assumed" in caplog.text


def test_a_curve_with_a_block_of_each_wave_is_refused():
    with pytest.raises(InputError, match="line 5: this title speaks of Love"):
        load("# Rayleigh\nperiod velocity\n20 3.5\n30 3.7\n# Love\n25 3.9\n35 4.1\n")
