import pytest

from extract.fitting import FitSettings, fit
from extract.models import get_model
from tests.fitting.toys import TRENCH, grid, made, mirrored


@pytest.fixture(scope="session")
def trench_table():
    table = grid(w_um=(0.2, 0.5, 1, 2, 5), vbs=(0, -1, -2, -3))
    return made(get_model("trench"), table, TRENCH, noise=1e-3)


@pytest.fixture(scope="session")
def trench_fit(trench_table):
    """A p-channel fit with a label, a row left out and intervals. Tests must not change it."""
    table = mirrored(trench_table).assign(device="槽栅 <b>\n.end", die=7)
    table.loc[3, "vth"] = float("nan")
    table.loc[9, "vth"] += 0.03
    settings = FitSettings({"tox_nm": 20, "tfield_nm": 600, "nslope_cm3_um": 0}, intervals=True)
    return fit(get_model("trench"), table, settings)
