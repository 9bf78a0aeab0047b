import gzip
import re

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


def velocities(found):
    """The velocities of each wave, kind and period."""
    return {
        (str(p.mode.wave[0]), str(p.mode.kind[0]), round(float(p.mode.period_s[0]), 6)): (
            p.velocity_km_s.round(3).tolist()
        )
        for p in found.modes
    }


TWO_LISTS = "# 21 101 2 2 0\n22 101 2.9\n23 104 3.0\n# 21 x 1 2 0\n22 101 9\n"
TWO_LISTS += "# 22 100 1 1 1\n23 101 2.5\n"
CONTROL = f"""{"c" * 70}
c INPUT PARAMETERS
{"c" * 70}
paths.txt     c: data file
18 18 9       c: nx ny nz
25.2 121.35   c: goxd gozd
0.015 0.017   c: dvxd dvzd
20            c: max(sources, receivers)
4.0 1.0       c: weight damp
3             c: sublayers (2~5)
0.5 2.8       c: minimum velocity, maximum velocity
1             c: maximum iteration
0.2           c: sparsity fraction
3             c: kmaxRc (followed by periods)
5.0 8.0
9.0           c: periods
0             c: kmaxRg
0             c: kmaxLc
1             c: kmaxLg
12.5
0             c: synthetic flag
"""


def test_dsurftomo_has_a_list_of_periods_for_each_wave_and_kind(read):
    expected = {("rayleigh", "phase", 8): [2.9, 3.0], ("love", "group", 12.5): [2.5]}
    found = read(TWO_LISTS, period_lists={"rayleigh_phase": (5, 8), "love_group": (12.5,)})
    assert velocities(found) == expected
    assert found.left_out == ["line 5: left out 1 of the rows, that do not parse"]
    unlabelled = re.sub("c: .*", "", CONTROL)
    for control in (CONTROL, unlabelled, "A title\r\n" + CONTROL.replace("5.0 8.0", "5, 8,")):
        found = read(control, "DSurfTomo.in")
        assert velocities(found) == expected
        beside = found.named.with_name("DSurfTomo.in")
        assert velocities(read(TWO_LISTS, period_lists=beside)) == expected
    shared = read(TWO_LISTS, periods_s=(5, 8), period_lists="shared")
    assert velocities(shared)["love", "group", 5] == [2.5]
    assert list(velocities(read(TWO_LISTS, periods_s=(7,), labels={"wave": "love"}))) == [
        ("love", "group", 7)
    ]


def test_two_waves_of_one_kind_share_a_list_if_each_has_as_many_periods(read):
    content = "# 21 101 2 2 0\n22 101 2.9\n# 22 100 {} 1 0\n23 101 3.3\n"
    found = read(content.format(2), periods_s=(5, 8))
    assert velocities(found) == {("rayleigh", "phase", 8): [2.9], ("love", "phase", 8): [3.3]}
    assert "one list of periods is taken for both waves" in found.assumed[0]
    with pytest.raises(InputError, match="period_lists"):
        read(content.format(1), periods_s=(5, 8))


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        (TWO_LISTS, {"periods_s": (5, 8)}, "rayleigh_phase and love_group.*period_lists"),
        (TWO_LISTS, {"labels": {"kind": "phase"}}, "indices up to 2.*periods_s"),
        (TWO_LISTS, {"period_lists": {"rayleigh_phase": (5, 8)}}, "love_group.*lists 0"),
        (CONTROL.replace("paths.txt", "gone.dat"), {}, "line 4.*gone.dat is not in"),
        (CONTROL.replace("5.0 8.0", "5.0"), {}, "line 14: expected 3 positive periods"),
    ],
)
def test_dsurftomo_periods_are_never_guessed(read, content, hints, message):
    read(TWO_LISTS, periods_s=(5, 8), period_lists="shared")
    with pytest.raises(InputError, match=message):
        read(content, "other.txt", **hints)


def test_colorado_weights_are_inverse_errors_and_remarks_are_free(read):
    content = 'A title\n1 0 0 0 90 3.9 1 1 Tonga, a deep and very large event, it\'s "said"\n'
    content += "2 0 0 0 80 4.0 2 2 " + "7, " * 30 + "\n3 0 0 0 70 4.1 1 1\n"
    content += "4 0 0 9 9 4 0 1 A, B\n5 0 0 9 9 4 1 NA A, B\n6 0 0 9 9 4 1 3 A, B\n7 0 0 9 9 4 1\n"
    found = read(content, labels=AT_50_S)
    assert found.modes[0].major.tolist() == [False, True, False]
    assert found.modes[0].weight.tolist() == [1, 4, 1]
    assert re.match("lines 6, 7, 8: .*orbit.*line 5: .*weight", " ".join(found.left_out))


@pytest.mark.parametrize("remark", ["", " AAA BBB 1 1", " 101 102 1 1"])
@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("title", ["", "# id lat1 lon1 lat2 lon2 velocity weight\n"])
def test_colorado_with_seven_columns(read, remark, separator, title):
    content = f"0 10 0 0 9 3.9 1.{remark}\n1 10 0 0 8 4.0 3.{remark}\n".replace(" ", separator)
    (paths,) = read(title + content, labels=AT_50_S).modes
    assert paths.velocity_km_s.tolist() == [3.9, 4]
    assert paths.weight[1] / paths.weight[0] == pytest.approx(9)
    assert not paths.major.any()


@pytest.mark.parametrize(
    "ends",
    ["lat1,long1,lat2,long2", "evla,evlo,stla,stlo", "sta1_lat,sta1_lon,sta2_lat,sta2_lon",
     "lat_src,lon_src,lat_rec,lon_rec", "Latitude A,Longitude A,Latitude B,Longitude B"],
)  # fmt: skip
def test_names_of_the_ends(read, ends):
    assert read(f"{ends},c\n1,2,3,4,3.5\n", labels=AT_50_S).modes[0].ends.tolist() == [[1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "{},velocity,type\n1,2,3,4,3.5,group\n"),
        ("a.csv", "{},velocity,type\n1,2,3,4,3.5,U\n"),
        ("a.csv", "{},group_velocity\n1,2,3,4,3.5\n"),
        ("a.csv", "{},U (m/s)\n1,2,3,4,3500\n"),
        ("a.csv", "# Group velocities\n{},velocity\n1,2,3,4,3.5\n"),
        ("a_gr.csv", "{},velocity\n1,2,3,4,3.5\n"),
        ("groupdisp.csv", "{},velocity\n1,2,3,4,3.5\n"),
        ("tomo_50_ZZ_gr.lst", "1 1 2 3 4 3.5 1. A B 1 1\n"),
    ],
)
def test_group_velocity_is_not_taken_for_phase(read, name, content):
    found = read(content.format("lat1,lon1,lat2,lon2"), name, labels=AT_50_S)
    assert velocities(found) == {("love", "group", 50): [3.5]}


@pytest.mark.parametrize(
    ("title", "headings", "cells"),
    [
        ("# by Rayleigh et al., without Rayleigh waves", "snr", "9"),
        ("", "group_velocity", "2.9"),
        ("", "s1,s2", "A,B"),
        ("", "t1,t2", "5,80"),
        ("", "net,event_type", "GR,1"),
    ],
)
def test_what_does_not_change_a_table_of_phase_velocities(read, title, headings, cells):
    content = f"{title}\nlat1,lon1,lat2,lon2,phase_velocity,{headings}\n1,2,3,4,3.5,{cells}\n"
    assert velocities(read(content, labels=AT_50_S)) == {("love", "phase", 50): [3.5]}


def test_bare_velocities_in_m_s_are_told_from_times(read):
    rows = "".join(f"0 0 0 {east} {3500 + east} 35\n" for east in range(1, 13))
    (paths,) = read(rows, labels=AT_50_S).modes
    assert (paths.velocity_km_s[0], paths.error[0]) == pytest.approx((3.501, 35 / 3501))


def test_frequencies_a_row_of_units_and_fillers(read):
    content = "lat1,lon1,lat2,lon2,freq,velocity,error\ndeg,deg,deg,deg,mHz,m/s,m/s\n"
    content += "1,2,3,4,20,3500,35\n1,2,3,5,20,9999,35\n1,2,3,6,20,3600,-999\n"
    found = read(content, labels={"wave": "love"})
    assert velocities(found) == {("love", "phase", 50): [3.5, 3.6]}
    np.testing.assert_allclose(found.modes[0].error, [0.01, np.nan])


@pytest.mark.parametrize("header", ["", "A title\n", "lat1 lon1 lat2 lon2 travel_time\n"])
def test_short_travel_times_are_not_taken_for_velocities(read, header):
    east = np.linspace(0.05, 0.3, 12)
    rows = "".join(f"0 0 0 {x} {x / 90 * QUARTER_KM / 3}\n" for x in east)
    assert read(header + rows, labels=AT_50_S).modes[0].velocity_km_s == pytest.approx(3)


WIDE_VELOCITIES = np.linspace(3, 3.1, 12)[:, None] + [0, 0.2, 0.4]
WIDE_VELOCITIES[0, :2] = np.nan
WIDE_HEADS = {
    "# Love waves\n# Periods: 2.5 10 20\n# lat1 lon1 lat2 lon2 ttime ttime ...": "s",
    "Periods (s) = [2.5, 10, 20]": "s",
    "# frequencies (Hz): 0.4 0.1 0.05\nlat1 lon1 lat2 lon2 c1 c2 c3": "km/s",
    "lat1 lon1 lat2 lon2 2.5 10 20": "s",
    "lat1 lon1 lat2 lon2 2.5s 10s 20s": "km/s",
    "A title\nevla evlo stla stlo T2.5 T10 T20": "s",
    "lat1 lon1 lat2 lon2 c_2p5 c_10 c_20": "km/s",
    "lat1 lon1 lat2 lon2 tt(400mHz) tt(100mHz) tt(50mHz)": "s",
    "lat1 lon1 lat2 lon2 v2.5(m/s) v10(m/s) v20(m/s)": "m/s",
}


@pytest.mark.parametrize("head", WIDE_HEADS)
@pytest.mark.parametrize(
    ("separator", "gap"),
    [(" ", "nan"), (" ", "-"), (" ", "-999"), (",", ""), (",", "0"), ("\t", ""), (";", "NA")],
)
def test_wide_tables(read, head, separator, gap):
    east = np.arange(1, 13)
    times = east[:, None] / 90 * QUARTER_KM / WIDE_VELOCITIES
    values = {"s": times, "km/s": WIDE_VELOCITIES, "m/s": 1000 * WIDE_VELOCITIES}[WIDE_HEADS[head]]
    lines = [
        line.replace(" ", separator) if "lat1" in line or "evla" in line else line
        for line in head.split("\n")
    ]
    for x, row in zip(east, values, strict=True):
        line = separator.join(["0", "0", "0", str(x), *(f"{v:.5f}" for v in row)])
        lines.append(line.replace("nan", gap).replace(".", "," if separator == ";" else "."))
    assert velocities(read("\r\n".join(lines), labels={"wave": "love"})) == {
        ("love", "phase", period): column[np.isfinite(column)].round(3).tolist()
        for period, column in zip((2.5, 10, 20), WIDE_VELOCITIES.T, strict=True)
    }


def test_a_wide_table_with_names_errors_and_kinds(read):
    content = "sta1,sta2,lat1,lon1,lat2,lon2,dist_km,wave,c10,c10_err,U10,c20\n"
    found = read(content + "A,B,0,0,0,1,111,R,3,0.03,2.5,3.2\nA,B,0,0,0,1,111,L,3.5,0.07,,\n")
    assert velocities(found) == {
        ("rayleigh", "phase", 10): [3],
        ("rayleigh", "phase", 20): [3.2],
        ("rayleigh", "group", 10): [2.5],
        ("love", "phase", 10): [3.5],
    }
    errors = [paths.error[0] for paths in found.modes]
    np.testing.assert_allclose(np.sort(errors), [0.01, 0.02, np.nan, np.nan])


def test_the_config_may_give_the_periods_of_a_wide_table(read):
    found = read("0 0 0 1 3 3.1 3.2\n", labels={"wave": "love"}, periods_s=(5, 8, 9))
    assert velocities(found)["love", "phase", 8] == [3.1]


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
        ("lat1 lon1 lat2 lon2 t1 t2 t3\n0 0 0 1 30 31 32\n", {}, "3 columns of values.*periods"),
        ("# periods 5 8\n# lat1 lon1 lat2 lon2 tt ...\n0 0 0 1 30 31 32\n", {}, "list has 2"),
        ("lat1 lon1 lat2 lon2 c5 c8 tt8\n0 0 0 1 3 3 37\n", {}, "name their kind|two columns"),
        ("lat1,lon1,lat2,lon2,velocity,x\n0,0,0,1,3,group\n0,0,0,2,3,?\n", {}, "column x"),
        ("x1 y1 x2 y2 speed\n10 44 11 45 3\n", {}, "does not look like path"),
        ("# lon lat lon lat c\n10 44 11 45 3\n", {}, "lon stands where event_latitude"),
        ("# lat1 lon1 lat2 lon2 slowness\n44 10 45 11 0.3\n", {}, "slowness stands where"),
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


def test_the_real_wide_tables(real_data):
    for pair, wave, count in (("RR", "rayleigh", 146_161), ("TT", "love", 233_656)):
        found = read_paths(Text(real_data / f"alps/dataset_AN_{pair}_joint.dat.gz"))
        assert sum(len(paths.ends) for paths in found.modes) == count
        assert 3.2 < np.median(velocities(found)[wave, "phase", 20]) < 4.0


def test_the_real_six_column_files(real_data):
    for name, subtracted in (
        ("overtone-paths/summ.R.000.100", True),
        ("etl97-paths/R0075.1", False),
    ):
        (paths,) = read_paths(Text(real_data / f"{name}.txt.gz")).modes
        assert 0.002 < np.median(paths.error) < 0.005
        assert paths.anisotropy_subtracted == subtracted


TWO_PATHS = "10 20 15 30 {} {}\n11 21 16 33 {} {}\n"


@pytest.mark.parametrize("title", ["# Love waves", "Love", "# wave: Love, at 20 s"])
def test_a_block_of_the_other_wave_is_refused(read, title):
    rows = TWO_PATHS.format(20, 3.5, 20, 3.6)
    top = f"# Rayleigh waves\nlat1 lon1 lat2 lon2 period velocity\n{rows}"
    with pytest.raises(InputError, match="line 5: this title speaks of Love"):
        read(f"{top}{title}\n{rows}")
    assert "line 5 speaks of Love" in str(read(f"{top}# Love waves were noisy\n{rows}").assumed)
    assert "Love" not in str(read(f"{top}{title}\n").assumed)


def test_joined_six_column_files_must_be_of_one_mode(read):
    rows = TWO_PATHS.format(1.0, 0.5, 2.0, 0.5)
    with pytest.raises(InputError, match="line 4: another mode"):
        read(f"R 50 3.95\n{rows}L 50 4.4\n{rows}")
    assert read(f"R 50 3.95\n{rows}" * 2).modes[0].velocity_km_s.size == 4


@pytest.mark.parametrize("remark", ["period, reference velocity: 20 3.5", "period band: 18 22 s"])
def test_a_remark_with_two_numbers_is_no_list_of_periods(read, remark):
    content = f"# {remark}\n" + TWO_PATHS.format(3.5, 0.035, 3.6, 0.036)
    (paths,) = read(content, labels=AT_50_S, periods_s=[50.0]).modes
    assert np.allclose(paths.error, 0.01)


@pytest.mark.parametrize("headings", [".05Hz .1Hz", "0.05Hz 0.1Hz", "X.20 X.10", "c_.05hz c_.1hz"])
def test_headings_without_a_leading_zero(read, headings):
    content = f"lat1 lon1 lat2 lon2 {headings}\n" + TWO_PATHS.format(3.5, 3.2, 3.6, 3.3)
    found = read(content, labels={"wave": "love"}).modes
    assert {paths.mode.period_s[0]: paths.velocity_km_s[0] for paths in found} == {20: 3.5, 10: 3.2}


@pytest.mark.parametrize("heading", ["group_velocity", "U"])
def test_times_beside_group_velocities_need_their_kind(read, heading):
    content = f"lat1 lon1 lat2 lon2 travel_time {heading}\n" + TWO_PATHS.format(406, 3, 470, 3)
    with pytest.raises(InputError, match=r"set data\.kind"):
        read(content, labels=AT_50_S)
    (paths,) = read(content, labels=AT_50_S | {"kind": "group"}).modes
    assert np.allclose(paths.velocity_km_s, 3, atol=0.01)


def test_the_unit_of_the_values_leaves_another_of_the_errors(read):
    content = "lat1,lon1,lat2,lon2,velocity,error (%)\n10,20,15,30,3.5,0.4\n"
    assert np.allclose(read(content, labels=AT_50_S, value_unit="km/s").modes[0].error, 0.004)
