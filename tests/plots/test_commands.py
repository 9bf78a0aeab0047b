"""Every figure and analysis, from the command line, on runs of each kind."""

import io
import re
import shlex
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest

import anisoinv
from anisoinv.cli.main import main
from anisoinv.posterior.dispersion_maps import MapsPosterior
from anisoinv.sphere import grids
from anisoinv.sphere.geometry import distance_deg
from tests.posterior import archives

style = pytest.importorskip("anisoinv.plots.style")

#: Commands that write f.svg, each with words that the figure must hold.
FIGURES = {
    "plot {azimuthal} --depths 100,200 --errors --smooth -o": "Amplitude G/L (%)",
    "plot map {azimuthal} --degree 2 --projection polar --background {truth} -o": "dlnVs (%)",
    "plot map {radial} -q xi --above 1.01 -o": "P(ξ &gt; 1.01)",
    "plot map {layered} -q vsv,fast_axis_deg --depths 50 -o": "Vsv (km/s)",
    "plot map {maps} --test checkerboard --modes R0:50 -o": "recovered",
    "plot map {maps} -q amp2psi,amp4psi --errors -o": "45° (2ψ) or 22.5° (4ψ)",
    "plot fit {both} --modes L0:40 -o": "4ψ amplitude",
    "plot section {radial} --from 20,10 --to 40,110 --smooth -o": "Distance from A",
    "plot profile {layered} --compare {truth} -o": "Vsv (km/s)",
    "plot marginals {radial} --at 30,30 -q vsv,vsv_moho_km --only 1,12 -o": "Moho, Vsv (km)",
    "plot marginals {na} --pairs --only 1,2 -o": "Gc/L (%)",
    "plot traces {voronoi} -q gc --depths 100 -o": "R-hat",
    "plot layers {voronoi} -o": "Number of layers",
    "plot convergence {radial} -o": "2 of 2 cells converged",
    "plot fit {layered} -o": "Rayleigh velocity (km/s)",
    "plot fit {azimuthal} --modes R0:40 -o": "40 s, predicted",
    "plot fit {radial} -o": "χ² per datum",
    "plot fit {maps} -o": "Variance reduction (%)",
    "plot separation {radial} --at 30,30 -o": "Love velocity",
    "plot kernels prem --modes R0:40,R0:80 -p L --image -o": "∂ln c/∂ln L",
    "plot kernels {radial} --at 30,30 --modes L0 -p xi -o": "∂ln c/∂ln ξ",
    "plot basis {azimuthal} -o": "Basis function",
    "plot coverage {maps} -o": "Correlation length, isotropic",
    "plot rays {maps} --modes R0:100 -o": "100 s: 400 paths",
    "plot correlation {maps} --at 0,0 --at 40,90 -o": "Correlation in the prior",
    "plot map {maps} --test checkerboard -q distance -o": "sin 4ψ term",
    "plot map {radial} --region 0,50,10,50 -q xi -o": "1000 km",
    "plot fit {maps} --against prem -o": "relative to PREM (%)",
    "plot moho {radial} -o": "Vsv less Vsh",
    "plot axes {layered} -o": "Velocity (km/s)",
    "plot axes {voronoi} -o": "R0",
    "plot search {na} --part gs --only 2 -o": "Gs/L (%), 50 km",
    "plot azimuths {maps} --at 0,0 -o": "Azimuth (°)",
    "analyse rms {azimuthal} --plot": "rms dΘ/dr (°/km)",
    "analyse average {radial} --above 1 --plot": "PREM",
    "analyse axis-change {azimuthal} --depths 100,300 --plot": "P(change &gt; 45°)",
    "analyse plate-motion {azimuthal} --depths 100 --poles poles --outlines edges --plot": "mm/yr",
    "analyse splitting {azimuthal} --plot": "Splitting delay (s)",
    "analyse spectrum {maps} -q 2psi --plot": "Degree",
    "compare {radial} {truth} -q xi --plot": "radial against truth",
    "compare {maps} {maps} --plot": "Period (s)",
    "compare {azimuthal} {truth} --depths 100 --maps": "difference",
    "compare {azimuthal} sks.csv --plot": "Observed delay",
    "compare {azimuthal} sks.csv --maps": "mean of the stations",
}
REFUSED = {
    "plot {azimuthal} --depths 2000": "and not to 2000 km",
    "plot {azimuthal} --depths 100;200": "--depths takes km",
    "plot {azimuthal} -q amplitud": "did you mean amplitude?",
    "plot {azimuthal} -o f.jpg": "must end in .png, .pdf or .svg",
    "plot {maps} --modes R0:70": "that branch has 50, 100 s",
    "plot {maps} --depths 100": "choose with --modes",
    "plot profile {radial}": "choose one, such as --at=30,90",
    "plot profile {radial} --at=-40,30": "has no cell at 40°S 30°E",
    "plot profile {maps} --at 0,0": "needs a depth study",
    "plot section {radial} --from 100,20 --to 40,110": "write latitude,longitude",
    "plot moho {azimuthal}": "no Moho for each wave",
    "plot rays {radial}": "was not made from paths",
    "plot search {azimuthal} --at 0,30": "keep_ensemble=true",
    "plot search {na} --part vsv": "it has gc, gs",
    "plot axes {radial} --at 30,30": "needs an azimuthal study",
    "plot fit {radial} --against prem": "needs a maps study",
    "plot fit {maps} --modes R0": "leave out --at and --modes",
    "plot map {radial} -q xi --above 1 --background {truth}": "either a probability or",
    "plot layers {azimuthal} --at 0,30": "rjmcmc",
    "plot map {radial} -q xi --above 0.01": "for +1 % write 1.01",
    "analyse rms {radial}": "needs an azimuthal study",
    "analyse spectrum {radial} --degree 2": "need a global map",
    "compare {azimuthal} {radial}": "nothing to compare",
    "appraise {azimuthal} new.h5": "method.keep_ensemble=true",
    "plot map {radial} -q xi --above 1 --degree 2": "choose one of",
    "export {radial} {data}": "or input",
    "analyse rms {azimuthal} -o {data}": "or input",
    "compare {azimuthal} {truth} -o {truth}": "or input",
    "export {radial} m.nc --metadata a/b=1": "cannot name an attribute",
    "appraise {na} {na}": "choose another name",
    "report {azimuthal} -o {azimuthal}": "must end in .html",
}


@pytest.fixture
def command(runs, tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder; give its exit status and what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("anisoinv.plots.maps.PIXELS", 300)
    monkeypatch.setitem(style.STYLE, "savefig.dpi", 40)

    def path_of(match):
        is_table = match[1] in ("truth", "data")
        path = runs("azimuthal").with_name(f"{match[1]}.csv") if is_table else runs(match[1])
        return shlex.quote(str(path))

    def run(line):
        arguments = shlex.split(re.sub(r"\{(\w+)\}", path_of, line))
        capsys.readouterr()
        with pytest.raises(SystemExit) as end:
            main(arguments)
        return end.value.code, capsys.readouterr()

    return run


def marked(line):
    """Variants of figures that the other lines draw too are left to `make validate`."""
    is_variant = re.search(
        "{layered}|--test|--background|correlation|axes|--modes R0:40 |--maps|axis-change", line
    )
    return pytest.param(line, marks=[pytest.mark.validate] if is_variant else [])


@pytest.mark.parametrize("line", list(map(marked, FIGURES)))
def test_figure(command, tmp_path, line):
    (tmp_path / "poles").write_text("n 35 100 0.5\n")
    stations = "".join(f"{y},{x},40,1\n" for y in range(-85, 90, 5) for x in range(-175, 180, 5))
    (tmp_path / "sks.csv").write_text(f"lat,lon,phi,dt\n{stations}")
    (tmp_path / "edges").write_text("n\n1 0\n1 120\n1 240\n")
    status, printed = command(f"{line} f.svg")
    assert status == 0, printed.err
    assert FIGURES[line] in (tmp_path / "f.svg").read_text()


@pytest.mark.parametrize("line", REFUSED)
def test_refusal(command, tmp_path, line):
    status, printed = command(line)
    assert status == 2
    assert REFUSED[line] in printed.err
    assert not list(tmp_path.iterdir())


def test_a_map_shows_values_where_they_lie_and_gaps_in_grey(command, tmp_path):
    from matplotlib.image import imread

    grid = grids.regular(10, (0, 30, 0, 10))
    status = archives.with_failure(grid, 1)
    archives.azimuthal(tmp_path / "a.h5", grid, np.c_[[-0.02, 0, 0.02]], status=status)
    assert command("plot a.h5 -q gc --region 0,30,0,10")[0] == command("plot a.h5 -o a.pdf")[0] == 0
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    picture = imread(tmp_path / "a-map.png")[..., :3]
    row = picture[len(picture) // 3]
    west, middle, east = (
        np.median(row[round(len(row) * x) :][:15], axis=0) for x in (0.2, 0.5, 0.8)
    )
    assert west[0] > west[2] + 0.2
    assert east[2] > east[0] + 0.2
    np.testing.assert_allclose(255 * middle, [217, 219, 222], atol=1)


@pytest.mark.parametrize("kind", ["map", "section"])
def test_limits_leave_a_quantity_of_other_units_alone(runs, kind):
    ends = {"start": (20, 10), "end": (40, 110)} if kind == "section" else {"depths": [100]}
    with anisoinv.open_archive(runs("radial")) as results:
        figure = results.plot(kind, quantity="dlnvs,xi", limits=(-5, 5), **ends)
    drawn = figure.findobj(lambda artist: hasattr(artist, "get_clim") and artist.colorbar)
    of_vs, of_xi = (artist.get_clim() for artist in drawn)
    assert of_vs == (-5, 5)
    assert 0.7 < of_xi[0] < 1 < of_xi[1] < 1.3


def test_each_statistic_has_the_bars_of_its_own_field(runs):
    from anisoinv.plots.scenery import bar_columns

    with anisoinv.open_archive(runs("both")) as results:
        columns = results.summary([100])
    for prefix, axis, spin in (("", "fast_axis", 2), ("e_", "e_axis", 4)):
        size = f"{prefix}amplitude_sample_mean"
        expected = size, f"{axis}_sample_mean_deg", f"{axis}_sample_std_deg", spin
        assert bar_columns(size, columns) == bar_columns(expected[2], columns) == expected


def test_kernels_of_vs_and_xi_match_finite_differences():
    from anisoinv.plots.kernels import sensitivities

    # Without loss, since physical dispersion ties P velocities to a change of S velocity.
    lossless = np.full(anisoinv.prem().depth_km.size, np.inf)
    model = replace(anisoinv.prem(), q_kappa=lossless, q_mu=lossless)
    modes = anisoinv.Modes(["rayleigh", "love"], 0, 60)
    found = anisoinv.kernels(model, modes)
    kernels, before = sensitivities(model, found), anisoinv.dispersion(model, modes).phase_km_s
    xi = np.divide(model.vsh, model.vsv, out=np.ones(model.vsv.size), where=model.vsv > 0) ** 2
    same_vs = np.sqrt((2 + xi) / (2 + 1.001 * xi))
    for name, (vsv, vsh) in {"vs": (1.001, 1.001), "xi": (same_vs, same_vs * 1.001**0.5)}.items():
        changed = replace(model, vsv=model.vsv * vsv, vsh=model.vsh * vsh)
        change = anisoinv.dispersion(changed, modes).phase_km_s / before - 1
        np.testing.assert_allclose(kernels[name] @ found.weight_km, change / 0.001, rtol=0.003)


def test_the_correlation_that_is_drawn_is_the_one_that_was_asked_for(runs, tmp_path):
    from anisoinv.plots.paths import prior_correlation

    prior = {"correlation": "fisher", "isotropic": {"length_km": 3000}, "most_stretch": 1}
    config = {"study": "maps", "terms": "isotropic", "nodes": {"spacing_km": 2000}, "prior": prior}
    config |= {"data": str(runs("maps").with_name("paths.csv")), "output": str(tmp_path / "m.h5")}
    with anisoinv.run(config) as results:
        posterior = MapsPosterior(results)
        found, grid = prior_correlation(posterior, 0, [40])[0], posterior.grid
    apart_km = 111.2 * distance_deg(
        grid.latitude, grid.longitude, grid.latitude[40], grid.longitude[40]
    )
    np.testing.assert_allclose(found, np.exp(-0.5 * (apart_km / 3000) ** 2), atol=0.04)


def test_the_bars_of_a_cell_point_along_its_data(runs):
    with anisoinv.open_archive(runs("voronoi")) as results:
        observed = results.plot("axes").axes[0].collections[0]
        cosine, sine = (results.read(f"observed/{name}2psi", cell=0) for name in ("cos", "sin"))
    azimuth, known = np.arctan2(observed.U, observed.V), np.isfinite(cosine)
    drawn = np.hypot(observed.U, observed.V) * np.exp(2j * azimuth)
    np.testing.assert_allclose(drawn, (cosine + 1j * sine)[known], atol=1e-7)


def test_a_section_of_the_mantle_is_not_saturated(runs):
    with anisoinv.open_archive(runs("radial")) as results:
        figure = results.plot("section", start=(20, 10), end=(40, 110), quantity="dlnvs")
    mesh = next(axes for axes in figure.axes if axes.get_ylabel() == "Depth (km)").collections[0]
    assert np.abs(mesh.get_array()).max() == pytest.approx(mesh.get_clim()[1])
    assert mesh.get_clim()[1] < 10


def test_tables_go_to_standard_output(command):
    for line, column, rows in (
        ("analyse probability {radial} -q dlnvs --below 0.4 --depths 100:200:50", "probability", 6),
        ("analyse axis-turns {voronoi} --depths 0,500,1000 --min-angle 0", "probability", 2),
        ("compare {maps} {maps} --modes R0:50", "correlation", 3),
    ):
        table = np.genfromtxt(io.StringIO(command(line)[1].out), delimiter=",", names=True)
        assert table.size == rows
        assert np.all((table[column] > 0.3) & (table[column] <= 1))


def test_exports_of_real_runs(command, runs, tmp_path):
    command("export {maps} maps.csv.gz")
    with anisoinv.open_archive(runs("maps")) as maps:
        np.testing.assert_allclose(maps.compare("maps.csv.gz")["rms_difference"], 0, atol=1e-6)
    command("export {layered} layered.csv --depths 50")
    row = np.genfromtxt("layered.csv", delimiter=",", names=True)
    assert 4.2 < row["vsv"] < 4.8
    assert 0 < row["vsv_std"] < 0.3
    command("export {radial} cell.card --at 30,30")
    with anisoinv.open_archive(runs("radial")) as radial:
        samples = radial.samples(30, 30, [120, 300])
    for name, values in anisoinv.read_model("cell.card").at([120, 300]).items():
        if name in samples:
            np.testing.assert_allclose(values, samples[name].mean(axis=(0, 1)), rtol=1e-3)


def test_anisotropy_that_was_subtracted_from_the_paths_is_not_given(runs, tmp_path, caplog):
    with h5py.File(shutil.copy(runs("maps"), tmp_path), "r+") as file:
        file["paths/anisotropy_subtracted"][0] = 1
    with anisoinv.open_archive(tmp_path / "maps.h5") as maps:
        table = maps.summary()
    for name in ("cos2psi", "err4psi", "fast_axis_deg"):
        np.testing.assert_array_equal(np.isnan(table[name]), table["period_s"] == 50)
    assert np.isfinite(table["velocity_km_s"]).all()
    assert "subtracted" in caplog.text


def test_a_new_appraisal_uses_the_stored_ensemble_and_does_not_search(command, runs, monkeypatch):
    runs("na")
    monkeypatch.delattr("anisoinv.studies.methods.na.NeighbourhoodSearch")
    assert command("appraise {na} new.h5 --resamples 400")[0] == 0
    with anisoinv.open_archive(runs("na")) as old, anisoinv.open_archive("new.h5") as new:
        assert new.shape("posterior/gc")[:2] == (4, 100)
        assert new.config["method"]["resamples"] == 400
        before, after = (each.summary([100]) for each in (old, new))
    assert after["gc"] == pytest.approx(before["gc"], abs=before["gc_std"][0])


@pytest.mark.parametrize(
    ("quantity", "across", "bars"), [("dlnvs,xi,vs_std", None, 3), ("dlnvs,xi", 3, 6)]
)
def test_a_colour_bar_lies_under_its_own_maps_and_on_no_other(
    runs, monkeypatch, quantity, across, bars
):
    monkeypatch.setattr("anisoinv.plots.maps.PIXELS", 60)
    with anisoinv.open_archive(runs("radial")) as results:
        figure = results.plot(depths=[100, 200, 300], quantity=quantity, across=across)
    figure.draw_without_rendering()
    boxes = [axes.get_tightbbox() for axes in figure.axes if axes.get_label() == "<colorbar>"]
    assert len(boxes) == bars
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_first_map_of_one_wave_shows_its_velocity(runs):
    from anisoinv.plots.scenery import opening_columns
    from anisoinv.posterior.depth import DepthPosterior

    known, gap = np.ones(2), np.full(2, np.nan)
    columns = {"vsv": known, "vsh": gap, "dlnvs": gap, "amplitude": known}
    with anisoinv.open_archive(runs("azimuthal")) as results:
        assert opening_columns(DepthPosterior(results), columns) == ["vsv", "amplitude"]
