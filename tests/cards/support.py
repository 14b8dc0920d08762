"""Random cards, and sweeps to run them on."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from extract import fitting, threshold
from extract.cards.ngspice import simulate
from extract.curves import Curves, Sweep
from extract.models import get_model
from extract.models.bsim4 import Bsim4
from extract.models.bsim4.parameters import BINNED
from extract.models.level1 import Level1

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
INPUTS = ("l_um", "w_um", "temp_k", "vds", "vbs")

#: The range of each parameter, for sizes from 0.13 µm and biases up to 3.3 V.
BSIM4_RANGES = {
    **{"tox_nm": (2, 15), "tnom": (0, 60), "ndep": (2e16, 2e18), "xj": (5e-8, 3e-7)},
    **{"vth0": (-0.2, 0.9), "k1": (0.1, 0.9), "k2": (-0.15, 0.1), "k3": (-5, 10), "k3b": (-2, 2)},
    **{"lpe0": (-3e-8, 2e-7), "lpeb": (-3e-8, 1e-7), "w0": (0, 2e-6)},
    **{"dvt0": (0, 3), "dvt1": (0.8, 2), "dvt2": (-0.1, 0.2), "dsub": (0.8, 2), "drout": (0.5, 2)},
    **{"eta0": (0.05, 0.2), "etab": (-0.05, 0.1), "dvtp0": (0, 1e-7), "dvtp1": (0, 3)},
    **{"dvtp2": (0, 1e-5), "dvtp3": (0.1, 0.5), "dvtp4": (0, 4), "dvtp5": (0, 0.03)},
    **{"kt1": (-0.4, 0), "kt1l": (-1e-8, 1e-8), "kt2": (-0.05, 0.05)},
    **{"voff": (-0.2, 0.05), "nfactor": (0.5, 2), "minv": (-2, 3), "cit": (-5e-4, 2e-3)},
    **{"cdsc": (0, 5e-3), "cdscb": (-1e-3, 1e-3), "cdscd": (0, 1e-3)},
    **{"tvoff": (-2e-3, 2e-3), "tnfactor": (-0.5, 0.5), "u0": (0.005, 0.06), "ute": (-2, -0.5)},
    **{"ua": (-8e-10, 1e-9), "ub": (1e-19, 2e-18), "uc": (-1e-10, 1e-10), "ud": (0, 1e17)},
    **{"ua1": (0, 1e-9), "ub1": (-1e-18, 0), "uc1": (-5e-11, 5e-11)},
    **{"rdsw": (0, 1000), "prwg": (0, 1), "prwb": (-0.3, 0.3), "wr": (0.7, 1.3)},
    **{"lint": (-2e-8, 2e-8), "wint": (-2e-8, 2e-8), "vsat": (5e4, 2e5), "at": (0, 5e4)},
    **{"a0": (0, 2), "ags": (-0.3, 2), "keta": (-0.1, 0.3), "a2": (0.4, 1), "delta": (2e-3, 0.05)},
    **{"up": (-1, 0.8), "lp": (1e-7, 2e-6)},
    **{"pclm": (0.1, 2), "pdiblc1": (0, 0.5), "pdiblc2": (0, 0.02)},
}
LEVEL1_RANGES = {
    **{"vto": (-1, 2), "kp": (1e-6, 1e-2), "gamma": (0, 1), "phi": (0.4, 1)},
    **{"lambda_per_v": (0, 0.1), "rs": (0, 200), "rd": (0, 200), "tnom": (-40, 120)},
}


def random_card(model, rng):
    """Every parameter at random, in n-channel signs."""
    ranges = BSIM4_RANGES if isinstance(model, Bsim4) else LEVEL1_RANGES
    card = {name: rng.uniform(*span) for name, span in ranges.items()}
    for name in BINNED if isinstance(model, Bsim4) else ():
        for prefix, size in (("l", 0.015), ("w", 0.015), ("p", 0.001)):
            card[prefix + name] = card[name] * size * rng.uniform(-1, 1)
    return card


def random_sweeps(rng, sign, temperatures, count=12):
    sweeps = []
    for _ in range(count):
        meta = {"l_um": 0.13 * 100 ** rng.random(), "w_um": 0.15 * 100 ** rng.random()}
        meta |= {"vds": sign * 3.3 * rng.random() ** 2, "vbs": sign * rng.uniform(-3.3, 0.2)}
        vgs = sign * np.linspace(rng.uniform(-0.5, 0), 3.3, rng.integers(20, 30))
        sweeps.append(Sweep(vgs, 0 * vgs, meta=meta | {"temp_k": rng.choice(temperatures)}))
    return Curves.from_sweeps(sweeps)


def against_ngspice(model, seed):
    """For a random card: the worst relative difference above 100 pA, and ngspice's complaints."""
    rng = np.random.default_rng(seed)
    card, (polarity, sign) = random_card(model, rng), (("n", 1), ("p", -1))[seed % 2]
    temperatures = (
        [card["tnom"] + 273.15] if isinstance(model, Level1) else rng.uniform(220, 400, 2)
    )
    curves = random_sweeps(rng, sign, temperatures)
    counts = np.diff(curves.offsets)
    inputs = {name: np.repeat(curves.table[name].to_numpy(), counts) for name in INPUTS}
    ours = sign * model.compute(card | model.mirror(inputs | {"vgs": curves.vgs}, sign))
    run = simulate(model.card(model.mirror(card, sign)), polarity, curves)
    # Below this the simulator's junctions leak more than 0.1 % of the channel's current.
    seen = np.maximum(np.abs(ours), np.abs(run.id)) > 1e-10
    return np.max(np.abs(ours - run.id)[seen] / np.abs(run.id[seen])), run.complaints


def table_of(**columns):
    """A row for every combination of these values."""
    return pd.MultiIndex.from_product(columns.values(), names=columns).to_frame(index=False)


def fitted(name, data, values=None, **settings):
    """A quick fit to curves or to a table of currents."""
    if isinstance(data, Curves):
        data = fitting.curve_points(data, threshold.extract_vth(data)["flags"].to_numpy())
    settings = {"starts": 1, "cross_validate": False, **settings}
    return fitting.fit(get_model(name), data, fitting.FitSettings(values or {}, **settings))


def codes(result):
    return {note.code for note in result.warnings}


def free_names(result):
    return {name for name, estimate in result.parameters.items() if estimate.vary}


def simulated(entries, polarity, vgs, **conditions):
    """Gate sweeps by ngspice, for every combination of the conditions."""
    rows = table_of(**conditions).assign(polarity=polarity, device="dut").to_dict("records")
    curves = Curves.from_sweeps([Sweep(vgs, 0 * vgs, meta=row) for row in rows])
    return replace(curves, id=simulate(entries, polarity, curves).id)


def entries_of(result):
    return result.model.card({name: e.value for name, e in result.parameters.items()})
