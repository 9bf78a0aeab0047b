"""The report's paragraph on the method, and its list of what to cite."""

from pathlib import Path

import anisoinv
from anisoinv.plots.report.methods import citations, methods_paragraph
from anisoinv.posterior.choice import posterior_of

SAMPLES = Path(__file__).parents[1] / "archive"


def described(path, **config):
    with anisoinv.open_archive(SAMPLES / path) as archive:
        archive.config.update(config)
        posterior = posterior_of(archive)
        return methods_paragraph(posterior), " ".join(citations(posterior).values())


def test_the_paragraph_has_the_runs_own_version_and_settings():
    paragraph, cited = described("version1/azimuthal-rjmcmc.h5")
    assert paragraph.startswith("We used anisoinv 1.0.0 to invert Rayleigh and Love phase")
    assert all(words in paragraph for words in ("40 to 120 s", "400 km", "500 steps of burn-in"))
    assert "Weidner" in cited
    assert not any(name in cited for name in ("Sambridge", "Beucler", "Yao", "Laske"))


def test_data_sets_and_the_maps_behind_a_study_are_cited():
    data = [{"path": "gdm52"}, {"path": str(SAMPLES / "version1" / "maps.h5")}]
    _, cited = described("version1/layered.h5", data=data, crust="/data/crust1")
    assert all(name in cited for name in ("Ekström (2011)", "Laske", "Beucler", "Yao", "Brocher"))


def test_the_paragraph_has_only_the_prior_that_applied():
    prior = {"crust": 0.2, "upper_mantle": 0.1, "lower_mantle": 0.025, "xi_ratio": 2, "moho_km": 0}
    with anisoinv.open_archive(SAMPLES / "version1" / "layered.h5") as archive:
        first = archive.embedded("step1")
        first.config["prior"] = prior
        layers = methods_paragraph(posterior_of(first))
        first.attributes["basis"] = "stack"
        stack, cited = methods_paragraph(posterior_of(first)), citations(posterior_of(first))
    assert "uniform, within ±20 % in the crust, ±10 % in the upper mantle. " in layers
    assert "for Vsv at" in layers
    assert "log-normal" in stack
    assert "uniform" not in stack
    assert "radial inversion" not in cited


def test_each_step_has_its_own_data_and_sources(runs):
    with anisoinv.open_archive(runs("layered")) as archive:
        paragraph = methods_paragraph(posterior_of(archive))
        cited = citations(posterior_of(archive.embedded("step1")))
    assert "at 20 to 70 s, for" in paragraph
    assert (
        "velocities: Rayleigh phase dispersion of the fundamental mode, at 20 to 120" in paragraph
    )
    assert "Brocher" in " ".join(cited.values())


def test_layers_of_one_velocity_have_a_log_uniform_prior():
    assert "log-uniform" not in described("version2/radial.h5")[0]
    assert "log-uniform" in described("version2/radial.h5", basis={"uniform": "velocity"})[0]
