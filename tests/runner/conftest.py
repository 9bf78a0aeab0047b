import pytest

from anisoinv.studies import registry
from tests.runner.harness import Toy
from tests.runner.toy import ENTRY


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Makes toy studies, and ends whatever processes they leave."""
    monkeypatch.setitem(registry.STUDIES, "toy", ENTRY)
    made = []

    def make(**settings):
        made.append(Toy(tmp_path / f"study {len(made)}", **settings))
        return made[-1]

    yield make
    for study in made:
        study.stop_all()
