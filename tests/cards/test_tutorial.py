"""docs/spice.md, run as written, against the inverter of the formula behind its data."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from datasets.cmos.make import MOBILITY, thick_oxide_current
from extract.cli import main
from tests.cards.support import needs_ngspice

ROOT = Path(__file__).parents[2]


def imbalance(vout, vin):
    down = thick_oxide_current(vin, vout, 0, 0.6, 1.5, mobility=MOBILITY["n"])
    return down - thick_oxide_current(3.3 - vin, 3.3 - vout, 0, 0.6, 4, mobility=MOBILITY["p"])


@needs_ngspice
@pytest.mark.filterwarnings("ignore::extract.errors.VthWarning")
def test_from_files_to_an_inverter(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "datasets" / "cmos", tmp_path / "datasets" / "cmos")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "spice.md").read_text("utf-8")
    for language, code in re.findall(r"^```(sh|python|spice)\n(.*?)^```", page, re.S | re.M):
        if language == "spice":
            Path("inverter.cir").write_text(code)
        elif language == "python":
            exec(compile(code, "spice.md", "exec"), {})
        for program, *arguments in map(shlex.split, code.splitlines() * (language == "sh")):
            if program == "vth":
                with pytest.raises(SystemExit) as ended:
                    main(arguments)
                assert not ended.value.code
            else:
                run = subprocess.run(
                    [program, *arguments], capture_output=True, text=True, check=True
                )

    assert "warning" not in (run.stdout + run.stderr).lower()
    switching = float(re.search(r"switching\s*=\s*(\S+)", run.stdout)[1])
    assert switching == pytest.approx(brentq(lambda v: imbalance(v, v), 0.5, 3), abs=0.02)
    assert switching == pytest.approx(1.67, abs=0.01)
    vin, vout = np.loadtxt("inverter.txt", unpack=True)
    assert np.diff(vout).max() < 1e-6
    gentle = np.abs(vin - switching) > 0.1
    truth = [brentq(imbalance, 0, 3.3, args=(v,)) for v in vin[gentle]]
    assert vout[gentle] == pytest.approx(truth, abs=0.1)
    around = [brentq(imbalance, 0, 3.3, args=(v,)) for v in vin[np.abs(vin - switching) < 0.05]]
    gain = -np.diff(vout).min() / (vin[1] - vin[0])
    assert gain == pytest.approx(-np.diff(around).min() / (vin[1] - vin[0]), rel=0.2)
    assert Path("inverter.png").is_file()
