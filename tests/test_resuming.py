pytest_plugins = ["pytester"]

TESTS = """
import pytest

def test_figure():
    print("cover 90 %")

def test_cut_off(kept_path):
    begun = kept_path / "begun"
    is_resumed = begun.exists()
    begun.touch()
    assert is_resumed

@pytest.mark.xfail
def test_missed_target():
    assert False

def test_without_data():
    pytest.skip("no data")
"""


def test_a_rerun_does_only_what_is_left_until_the_code_changes(pytester):
    source = pytester.mkdir("tests") / "test_some.py"
    source.write_text(TESTS)
    pytester.makeconftest("""
        pytest_plugins = ["tests.resuming"]
        def pytest_addoption(parser):
            parser.addoption("--seeds")
    """)

    def run():
        return pytester.runpytest_inprocess("--resume=kept", "--import-mode=importlib")

    run().assert_outcomes(passed=1, failed=1, xfailed=1, skipped=1)
    (pytester.mkdir("configs") / "study.recovery.json").write_text("{}")
    again = run()
    again.assert_outcomes(passed=1, skipped=3)
    assert "cover 90 %" in again.outlines
    source.write_text(TESTS + "# changed\n")
    run().assert_outcomes(passed=1, failed=1, xfailed=1, skipped=1)
