import pickle
from pathlib import Path

import pytest

from anisoinv.errors import InputError
from anisoinv.studies import registry
from anisoinv.studies.config import base
from anisoinv.studies.config.load import load_config
from anisoinv.studies.methods.choice import MethodChoice
from anisoinv.studies.methods.exact import Exact

TEXT = """\
study: azimuthal
data: curves.csv
output: ../out.h5
grid:
  spacing_deg: 10
errors:
  anisotropy: {floor: 1e-3}
"""


class Config(base.StudyConfig):
    method: MethodChoice = Exact()


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "config_class", lambda _: Config)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "configs").mkdir()

    def load(text, *overrides, encoding="utf-8"):
        Path("configs/a.yaml").write_text(text, encoding)
        return load_config("configs/a.yaml", overrides)

    return load


def test_paths_start_from_where_they_were_written(load, tmp_path):
    config = load(TEXT, "crust=crusts/one", "data.wave=R")
    assert config.data[0].path == str(tmp_path / "configs/curves.csv")
    assert (config.output, config.crust) == (tmp_path / "out.h5", str(tmp_path / "crusts/one"))
    assert config.data[0].wave == "rayleigh"
    config = load(TEXT, "data=[gdm52, {path: ~/a.csv}, b.csv]", "data.2.overtones=3", "crust=PREM")
    paths = ["gdm52", str(Path.home() / "a.csv"), str(tmp_path / "b.csv")]
    assert ([entry.path for entry in config.data], config.data[2].overtones) == (paths, (3,))
    assert load(TEXT, "data=*.csv").data[0].path == str(tmp_path / "*.csv")
    assert (
        load_config(config.model_dump(mode="json")) == config == pickle.loads(pickle.dumps(config))
    )


def test_overrides_replace_a_mapping_or_reach_into_it(load):
    assert len(load(TEXT, "grid={icosahedral: 7}").grid.build()) == 492
    assert len(load(TEXT, "grid.region=[0, 20, 0, 10]").grid.build()) == 2
    assert len(load(TEXT, "grid=data", "grid.points=[[9, 214]]").grid.build()) == 1
    assert load(TEXT + "method: {name: exact, keep_draws: 500}", "method=svd").method.name == "svd"
    for text, name in [(TEXT, "exact"), (TEXT + "method: svd", "svd")]:
        method = load(text, "method.keep_draws=500").method
        assert (method.name, method.keep_draws) == (name, 500)
    errors = load(TEXT, "errors.anisotropy.scale=2").errors.anisotropy
    assert (errors.default, errors.scale, errors.floor) == (0.002, 2, 0.001)


def test_a_heading_with_nothing_under_it_takes_the_defaults(load):
    config = load(TEXT.replace("anisotropy", "# anisotropy") + "metadata:")
    assert (config.errors.anisotropy.floor, config.metadata) == (0, {})


def test_an_override_leaves_aliases_of_its_value_alone(load):
    text = TEXT.replace("anisotropy:", "anisotropy: &rule") + "  velocity: {<<: *rule, scale: 3}"
    errors = load(text, "errors.anisotropy.floor=0").errors
    assert (errors.anisotropy.floor, errors.velocity.floor, errors.velocity.scale) == (0, 1e-3, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_configs_as_editors_save_them(load, encoding):
    extra = "seed: 010\nmetadata: {title: Côte, id: no, year: 2024, date: 2024-01-02, v: 1.10}"
    config = load((TEXT + extra).replace("  ", "\t").replace("1e-3", "1D-3"), encoding=encoding)
    assert (config.errors.anisotropy.floor, config.seed) == (0.001, 10)
    assert config.metadata == {
        "title": "Côte",
        "id": "no",
        "year": "2024",
        "date": "2024-01-02",
        "v": "1.10",
    }


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        (TEXT + "sead: 1", "", "a.yaml, line 8: sead: unknown key; did you mean seed"),
        (TEXT.replace("spacing_deg", "spacing"), "", "line 5: grid.spacing: .* spacing_deg"),
        (TEXT, "method.keepdraws=1", "--set method.keepdraws: .* did you mean keep_draws"),
        (TEXT, "method=exakt", "--set method: .* did you mean exact"),
        (TEXT, "study=radiall", "study is 'radiall'"),
        (TEXT + "data: b.csv", "", "line 8: data is also on line 2"),
        (TEXT.replace("output", "#"), "", "output: is missing"),
        (TEXT.replace("10", "2,5"), "", "line 5: grid.spacing_deg: .* decimal point"),
        (TEXT.replace("1e-3", "0.5"), "", "line 7: errors.anisotropy.floor: .* write 0.005"),
        (TEXT, "grid.spacing_deg=nan", "finite"),
        (TEXT, "grid.icosahedral=3", "give one of"),
        (TEXT, "grid={points: [[-146, 9]]}", r"grid.points.0: .* \[latitude, longitude\]"),
        (TEXT, "grid.region=[20, 30, 95, 110]", r"\[west, east, south, north\]"),
        (TEXT, "grid=10", "grid: must be a mapping"),
        (TEXT, "grid=global", "grid: must be data or a mapping"),
        (TEXT, "data=", "data: must be a path"),
        (TEXT.replace("curves.csv", "[a, b]"), "data.wave=love", "data.0 to data.1"),
        (TEXT, "seed", "write KEY=VALUE"),
        (TEXT + "seed: [1", "", "line 8: not valid YAML"),
        (TEXT + "seed: !!python/name:os.getpid", "", "line 8: not valid YAML"),
        ("latitude,longitude", "", "is not a config"),
        (BOMB, "", "more than 1,000,000 values"),
        ("a: &a [*a]", "", "nested more than"),
        ("[" * 600, "", "nested more than"),
        ("#" * 3_000_000, "", "limit of 2 MB"),
    ],
    ids=lambda value: value[-25:],
)
def test_faults_are_named(load, text, override, message):
    with pytest.raises(InputError, match=message) as error:
        load(text, *filter(None, [override]))
    assert "\n" not in str(error.value)


def test_the_manual_names_every_shared_and_every_top_level_key():
    pages = Path(__file__).parents[2].glob("docs/*.md")
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    sections = [base.DataSource, base.Units, base.Errors, base.ErrorRule, base.GridSection]
    sections += map(registry.config_class, registry.STUDIES)
    keys = {key for section in sections for key in section.model_fields}
    assert not {key for key in keys if f"`{key}`" not in text and f"{{{key}:" not in text}
