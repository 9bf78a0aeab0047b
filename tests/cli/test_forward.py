"""``dispersion``, ``kernels`` and ``synth``, as a user types them."""

import io
from pathlib import Path

import numpy as np
import pytest

from anisoinv.cli.main import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("modes.csv").write_text("period_s,wave,overtone,note\n50,love,1,a\n20,rayleigh,0,b\n")

    def command(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed.err if status else printed.out

    return command


def table(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True, dtype=None, encoding="utf8")


def test_dispersion_keeps_the_order_of_the_modes(command):
    rows = table(command("dispersion prem modes.csv"))
    assert rows.dtype.names == ("wave", "overtone", "period_s", "phase_km_s", "group_km_s", "q")
    assert rows["wave"].tolist() == ["love", "rayleigh"]
    mineos = [3.7670708, 3.322433, 613.293]
    np.testing.assert_allclose(rows[1].tolist()[3:], mineos, rtol=1e-3)


def test_a_layer_table_is_elastic(command):
    Path("layers.txt").write_text("# km vp vs rho\n30 6.2 3.6 2.8\n0 8.1 4.5 3.3\n")
    assert np.isinf(table(command("dispersion layers.txt modes.csv"))["q"]).all()


def test_a_refused_mode_is_named_and_nothing_is_printed(command):
    Path("modes.csv").write_text("wave,overtone,period_s\nlove,0,50\nlove,20,300\n")
    assert "Love overtone 20 at 300 s" in command("dispersion prem modes.csv", 2)


def test_kernels_per_km_add_up_to_those_of_layers(command):
    fine = table(command("kernels prem modes.csv"))
    love = fine[fine["wave"] == "love"]
    whole = table(command("kernels prem modes.csv --layers 0,123,6371"))
    assert np.trapezoid(love["N"], love["depth_km"]) == pytest.approx(whole["N"][:2].sum(), 0.02)
    assert 24.4 in table(command("kernels prem modes.csv --boundaries --group"))["depth_km"]
    assert "increasing" in command("kernels prem modes.csv --layers 200,100", 2)


def test_synth_then_kernel_tables_that_a_run_reuses(command):
    command("synth earth --spacing-deg 90 --modes modes.csv")
    assert "--overwrite" in command("synth earth", 2)
    tables = Path(command("kernels earth/azimuthal.yaml").strip())
    made = tables.stat().st_mtime_ns
    assert "Rayleigh 0" in command("run earth/azimuthal.yaml")
    assert tables.stat().st_mtime_ns == made
    assert "only the azimuthal" in command("kernels earth/radial.yaml", 2)
