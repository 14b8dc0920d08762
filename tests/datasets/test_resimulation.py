"""The scripts still make the shipped numbers.

DEVSIM's state is global and the scripts import each other by bare name, so each runs in a
process of its own.
"""

import json
import subprocess
import sys
from importlib.metadata import PackageNotFoundError, version

import numpy as np
import pytest

from tests.datasets.simulated import FOLDER, curve

try:
    version("devsim"), version("devsim-openblas")
except PackageNotFoundError:
    pytest.skip("the devsim extra is not installed", allow_module_level=True)


def run(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    result = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_concave_device_is_written_as_shipped_and_resumes_from_the_cache(tmp_path):
    select = (
        "import concave, dataclasses\n"
        "[device] = [d for d in concave.DEVICES if d.name == 'R30_N7e17']\n"
    )
    simulate = "concave.DEVICES = [device]; concave.main()"
    resume = "concave.DEVICES = [dataclasses.replace(device, simulate=None)]; concave.main()"
    for folder, code in (("first", simulate), ("again", resume)):
        run(select + code, "-o", tmp_path / folder, "--cache", tmp_path / "cache")

    written = (tmp_path / "first" / "concave.csv").read_text()
    assert written == (tmp_path / "again" / "concave.csv").read_text()
    made, shipped = (
        [line.rsplit(",", 1) for line in text.splitlines() if line.startswith("R30_N7e17,")]
        for text in (written, (FOLDER / "concave.csv").read_text())
    )
    assert len(made) > 200
    assert [row[0] for row in made] == [row[0] for row in shipped]
    np.testing.assert_allclose(*([float(row[1]) for row in t] for t in (made, shipped)), rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "device", "vbs", "script", "geometry"),
    [
        ("length_series", "L0.1", -1.0, "length_series", "PROCESSES['length_series'], 0.1"),
        ("trench_implanted", "implanted_W0.2", 0.0, "trench", "0.2, implanted"),
    ],
)
def test_part_of_a_curve_is_reproduced(name, device, vbs, script, geometry):
    """The sweep starts elsewhere than the shipped one, so this also bounds the solver's error."""
    sweep = f"Sweep(0.05, {vbs}, top=0.7, floor=1e-10)"
    code = f"from {script} import *; print(simulate({geometry}, {sweep}, 1).tolist())"
    vgs, current = np.array(json.loads(run(code))).T
    assert len(vgs) > 5
    shipped = curve(name, device=device, vds=0.05, vbs=vbs)
    np.testing.assert_allclose(current, shipped[vgs], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "device", "vds", "vbs", "sweep"),
    [
        ("grooved", "L0.13_A60", -0.05, 0.5, "Sweep(0.05, -0.5, top=1.5, step=0.1, floor=1e-8)"),
        ("grooved_channel", "R200_A20_D451", 0.3, 0.0, "Sweep(0.3, 0.0, -0.2, 0.1, floor=1e-6)"),
    ],
)
def test_part_of_a_grooved_curve_is_reproduced(name, device, vds, vbs, sweep):
    code = (
        f"from {name} import *; [device] = [d for d in DEVICES if d.name == {device!r}]\n"
        f"print(device.table({sweep}, 1, None)[['vgs', 'id']].values.tolist())"
    )
    vgs, current = np.array(json.loads(run(code))).T
    assert len(vgs) >= 3
    shipped = curve(name, device=device, vds=vds, vbs=vbs)
    np.testing.assert_allclose(current, shipped[vgs], rtol=2e-3)


def test_a_grooves_cells_fill_its_oxide_and_give_its_capacitance():
    """Flat parts and coaxial arcs, in closed form, against the sum over the grid's edges."""
    code = """
from grooved import *
groove = (process := Process(gate_radius_nm=6.0)).groove(0.2, 60.0)
section = structure(0.2, 60.0, 1, process)
faces, areas = section.finite_volumes("oxide")
node, layers = section.nodes()[1], np.flatnonzero(section.y < 0)
gated = section.contacts["gate"].any(axis=1)
gaps = [np.diff(section.y)[j] / faces[node[gated, j], node[gated, j + 1]].sum() for j in layers]
found = areas.sum() / NM**2, 1 / sum(gaps), (groove.floor + 2 * groove.wall) / NM
print(list(map(float, found)))
"""
    area, capacitance, flat = json.loads(run(code))
    assert flat == pytest.approx(200 - 20 * np.pi / 3 + 160 / np.sin(np.pi / 3))
    assert area == pytest.approx(4 * flat + np.pi / 3 * (10**2 - 6**2))
    assert capacitance == pytest.approx(flat / 4 + 2 * np.pi / 3 / np.log(10 / 6), rel=2e-3)


def test_mid_channel_current_is_the_drain_contacts():
    code = """
from length_series import *
from solver import DEVICE, Bias, devsim
from transport import DriftDiffusion
device = DriftDiffusion(structure(PROCESSES["length_series"], 0.1 * UM, 1), Bias(1.0, 0.3, 0.0))
where = dict(device=DEVICE, contact="drain", equation="ElectronsEquation")
print([device.current(), devsim.get_contact_current(**where)])
"""
    middle, contact = json.loads(run(code))
    assert middle == pytest.approx(contact, rel=1e-5)
