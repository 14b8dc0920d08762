"""With V_DS hidden, a saturated curve must not pass for a linear one."""

import numpy as np
import pandas as pd
import pytest

from tests.threshold.devices import VGS, ekv, flags_of, one, softplus
from validation import unknown_vds

pytestmark = pytest.mark.filterwarnings("error")
#: A square law that velocity saturation straightens, so that its g_m peaks.
DRIVE = 0.07 * softplus((VGS - 0.45) / 0.07)
STRAIGHTENED = 1e-5 * DRIVE**2 / (0.2 + DRIVE + 0.1 * DRIVE**2)


def test_measured_families(corpus):
    results = [
        unknown_vds.usable_without_vds(unknown_vds.measured(corpus, name))
        for name in unknown_vds.FAMILIES
    ]
    linear, saturated = map(pd.concat, zip(*results, strict=True))
    assert linear.mean() >= 0.85
    assert saturated.mean() <= 0.01


@pytest.mark.parametrize(
    "family", [unknown_vds.short, unknown_vds.high_floor, unknown_vds.thick_oxide]
)
def test_synthetic_families(family):
    linear, saturated = unknown_vds.usable_without_vds(unknown_vds.synthetic(family, 150, seed=1))
    assert linear.mean() >= 0.9
    assert saturated.mean() <= 0.02


@pytest.mark.parametrize(
    "method", ["auto", "max-gm", "y-function", "second-derivative", "keithley", "deckbuild"]
)
def test_no_linear_method_passes_a_straightened_square_law(method):
    row = one(STRAIGHTENED, vds=np.nan, settings={"method": method})
    assert flags_of(row) == {"looks-saturated", "vds-unknown"}
    assert not row["usable"]
    assert one(ekv(VGS), vds=np.nan, settings={"method": method})["usable"]


def test_both_remedies_work():
    stated = one(STRAIGHTENED, vds=1.5)
    chosen = one(STRAIGHTENED, vds=np.nan, settings={"method": "sqrt"})
    assert stated["method"] == "sqrt"
    assert stated["usable"]
    assert chosen["usable"]
    assert chosen["vth"] == stated["vth"]


def test_an_ideal_switch_has_no_swing_and_is_judged_by_the_thermal_one():
    overdrive = np.maximum(VGS - 0.51, 0)
    drop = np.minimum(overdrive, [[0.05], [0.6]])
    linear, saturated = (one(1e-4 * ids, vds=np.nan) for ids in (overdrive - drop / 2) * drop)
    assert flags_of(linear) == {"vds-unknown"}
    assert flags_of(saturated) == {"looks-saturated", "vds-unknown"}
