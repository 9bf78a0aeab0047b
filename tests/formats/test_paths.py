import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anisoinv.errors import InputError
from anisoinv.formats.paths import Hints, read_paths
from anisoinv.formats.text import Text

QUARTER_KM = 6371 * np.pi / 2
HEADER = "event_latitude,event_longitude,station_latitude,station_longitude,wave,overtone,period_s,"
AT_50_S = {"wave": "love", "period_s": 50.0}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paths")

    def read(content, name="paths.txt", **hints):
        raw = content.encode()
        (folder / name).write_bytes(gzip.compress(raw) if name.endswith(".gz") else raw)
        return read_paths(Text(folder / name), Hints(**hints))

    return read


def test_a_table_with_several_modes_and_both_arcs(read):
    rows = (
        "0,0,0,90,R,1,50,5000,50,2,\n0,0,0,80,love,0,40,4200,,1,group\n0,0,5,9,R,1,50,5100,51,,\n"
    )
    found = read(HEADER + "velocity (m/s),error,orbit,kind\n" + rows)
    love, rayleigh = sorted(found.modes, key=lambda paths: paths.mode.wave[0])
    assert love.mode.kind[0] == "group"
    assert np.isnan(love.error).all()
    assert rayleigh.mode.name(0) == "Rayleigh overtone 1 at 50 s"
    assert np.allclose(rayleigh.velocity_km_s, [5, 5.1])
    assert np.allclose(rayleigh.error, 0.01)
    assert rayleigh.major.tolist() == [True, False]


@pytest.mark.parametrize(("error", "fraction"), [(0.004, 0.004), (5.0, 5 / (QUARTER_KM / 4 + 25))])
def test_six_columns_hold_delays_whatever_the_header_says(read, error, fraction):
    header = "A title\n R 50.849 4.0\n# columns: eqlat eqlon stlat stlon dc_c0 error\n"
    found = read(f"{header}0 200 0 290 25 {error}\n", "summ.R.002.050.txt.gz")
    (paths,) = found.modes
    assert (paths.mode.overtone[0], paths.mode.period_s[0]) == (2, 50.849)
    assert 4 / paths.velocity_km_s - 1 == pytest.approx(25 * 4 / QUARTER_KM)
    assert paths.error == pytest.approx(fraction)
    assert "delays in s" in found.assumed[0]


def test_lengths_use_geocentric_latitudes(read):
    (paths,) = read("0 0 45 0 1000\n", labels=AT_50_S, value_unit="s").modes
    assert paths.velocity_km_s == pytest.approx(6371 * np.arctan(0.993277) / 1000)


@given(st.sampled_from(["km/s", "m/s", "s", "fraction", "percent"]), st.floats(-0.1, 0.1))
def test_every_unit_gives_the_same_path(read, unit, relative):
    velocity = 4 * (1 + relative)
    value, error = {
        "km/s": (velocity, 0.01 * velocity),
        "m/s": (1000 * velocity, 10 * velocity),
        "s": (QUARTER_KM / velocity - QUARTER_KM / 4, 0.01 * QUARTER_KM / velocity),
        "fraction": (relative, 0.01),
        "percent": (100 * relative, 1),
    }[unit]
    hints = {"labels": AT_50_S, "value_unit": unit, "error_unit": unit, "reference_km_s": 4.0}
    (paths,) = read(f"0 0 0 90 {value!r} {error!r}\n", **hints).modes
    assert np.allclose([paths.velocity_km_s, paths.error], [[velocity], [0.01]])


def test_dsurftomo_with_period_indices(read):
    content = "# 21 101 2 2 0\n22 101 2.9\n23 104 3.0\n"
    content += "# 21 x 1 2 0\n22 101 9\n# 22 100 1 1 1\n23 101 2.5\n"
    found = read(content, periods_s=(5.0, 8.0))
    named = {(p.mode.name(0), p.mode.kind[0]): p.ends.tolist() for p in found.modes}
    assert named == {
        ("Rayleigh fundamental mode at 8 s", "phase"): [[21, 101, 22, 101], [21, 101, 23, 104]],
        ("Love fundamental mode at 5 s", "group"): [[22, 100, 23, 101]],
    }
    assert found.left_out == ["line 5: left out 1 of the rows, that do not parse"]
    with pytest.raises(InputError, match=r"indices up to 2.*periods_s"):
        read(content)


def test_colorado_weights_and_orbits(read):
    content = "1 0 0 0 90 3.9 1 1 AAA BBB\n2 0 0 0 80 4.0 4 2 AAA CCC\n3 0 0 9 9 4 0 1 AAA DDD\n"
    found = read(content, labels=AT_50_S)
    assert found.modes[0].major.tolist() == [False, True]
    assert found.modes[0].weight[1] == 4 * found.modes[0].weight[0]
    assert "line 3" in found.left_out[0]


def test_faulty_rows_are_counted_by_line(read):
    faults = {
        "5 5 5 365 4 .04": "impossible coordinates",
        "5 5 5 5 4 .04": "zero length",
        "10 20 -10 -160 4 .04": "antipodes",
        "0 0 0 90 4 0": "error is not positive",
        "0 0 0 90 four .04": "do not parse",
        "0 0 0 90 -4 .04": "impossible velocity",
    }
    found = read("0 0 0 90 4 .04\n" * 2 + "\n".join(faults), labels=AT_50_S)
    assert len(found.modes[0].ends) == 2
    for line, fault in enumerate(faults.values(), 3):
        assert any(said.startswith(f"line {line}:") and fault in said for said in found.left_out)


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        ("5 5 5 5 4 .04\n", {}, "no usable paths.*line 1.*zero length"),
        ("R 50 4.0\n# nothing\n", {}, "no usable paths"),
        ("0 0 0 90 4000\n", {}, "cannot be in km/s.*units.value"),
        ("0 0 0 90 4 40\n", {}, "cannot be in km/s.*units.error"),
        ("R 50 4\n0 0 0 90 0.01 0.004\n", {}, "cannot be in s"),
        ("R 50 4\n0 0 0 90 25 5\n", {"value_unit": "fraction"}, "cannot be in fraction"),
        ("R 50 4\n0 0 0 90 25 0.004\n", {"error_unit": "s"}, "cannot be in s"),
        ("0 0 0 90 0.01\n", {"value_unit": "fraction"}, "reference_km_s"),
        ("100 20 110 30 4\n" * 5, {}, "swapped"),
        ("0 0 0 90 4\n", {"labels": {"wave": "love"}}, "periods_s"),
        ("0 0 0 90 4\n", {"labels": {}}, "data.wave"),
        ("latitude,longitude,value\n1,2,3\n", {}, "does not look like path"),
        ("0 0 0 90 4\n", {"layout": "gdm52"}, "data.format"),
    ],
)
def test_what_cannot_be_right_is_refused(read, content, hints, message):
    with pytest.raises(InputError, match=message):
        read(content, **{"labels": AT_50_S, **hints})


def test_both_yunnan_files_hold_the_same_paths(real_data):
    one, other = (read_paths(Text(path)) for path in (real_data / "yunnan").glob("China*"))
    assert sum(len(paths.ends) for paths in one.modes) == 20_877
    for left, right in zip(one.modes, other.modes, strict=True):
        assert left.mode.name(0) == right.mode.name(0)
        assert np.array_equal(left.velocity_km_s, right.velocity_km_s)


def test_the_real_six_column_files(real_data):
    for name, subtracted in (
        ("overtone-paths/summ.R.000.100", True),
        ("etl97-paths/R0075.1", False),
    ):
        (paths,) = read_paths(Text(real_data / f"{name}.txt.gz")).modes
        assert 0.002 < np.median(paths.error) < 0.005
        assert paths.anisotropy_subtracted == subtracted
