import os
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from hypothesis.internal.constants_ast import Constants

# Hypothesis also draws on the constants of whichever modules are loaded, so that its examples
# would depend on the order of the tests.
providers._get_local_constants = Constants
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which are not part of the project."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ANISOINV_DATA", beside)).resolve()
    if not folder.is_dir():
        pytest.skip("needs the real data sets: set ANISOINV_DATA to their folder")
    return folder
