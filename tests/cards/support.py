"""Random cards, and sweeps to run them on."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from extract import fitting, threshold
from extract.cards.ngspice import NAME, definition, simulate
from extract.curves import Curves, Sweep, drain_voltages
from extract.labels import join_tables
from extract.models import get_model
from extract.models.bsim4 import Bsim4
from extract.models.bsim4.parameters import BINNED
from extract.models.level1 import Level1

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
INPUTS = ("l_um", "w_um", "temp_k", "vbs", "sa_um", "sb_um")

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
    **{"pvag": (-2, 4), "pdiblcb": (-0.3, 0.4), "fprout": (0, 2e3), "pdits": (0, 0.2)},
    **{"pditsl": (0, 3e6), "pditsd": (0, 1), "pscbe1": (1e8, 6e8), "pscbe2": (1e-8, 1e-6)},
    **{"alpha1": (0, 3), "beta0": (8, 30)},
}
STRESS_RANGES = {
    **{"saref": (3e-7, 5e-6), "kvth0": (-2e-8, 2e-8), "stk2": (-5e-9, 5e-9)},
    **{"steta0": (-3e-9, 3e-9), "ku0": (-5e-8, 5e-8), "kvsat": (-1, 1)},
    **dict.fromkeys(("lkvth0", "wkvth0", "lku0", "wku0"), (-2e-8, 5e-7)),
}
LEVEL1_RANGES = {
    **{"vto": (-1, 2), "kp": (1e-6, 1e-2), "gamma": (0, 1), "phi": (0.4, 1)},
    **{"lambda_per_v": (0, 0.1), "rs": (0, 200), "rd": (0, 200), "tnom": (-40, 120)},
}


def random_card(model, rng):
    """Every parameter at random, in n-channel signs."""
    ranges = BSIM4_RANGES if isinstance(model, Bsim4) else LEVEL1_RANGES
    ranges = ranges | (STRESS_RANGES if model.state else {})
    card = {name: rng.uniform(*span) for name, span in ranges.items()}
    for name in BINNED if isinstance(model, Bsim4) else ():
        for prefix, size in (("l", 0.015), ("w", 0.015), ("p", 0.001)):
            card[prefix + name] = card[name] * size * rng.uniform(-1, 1)
    return card


def card_model(name):
    """``bsim4``, ``level1``, or ``stressed`` for bsim4 with layout stress."""
    return get_model("bsim4").adapt({}, ["ku0"]) if name == "stressed" else get_model(name)


def random_sweeps(rng, sign, temperatures, *, drain, count=6):
    sweeps = []
    for _ in range(count):
        meta = {"l_um": 0.13 * 100 ** rng.random(), "w_um": 0.15 * 100 ** rng.random()}
        held = sign * 3.3 * rng.random() ** 2
        # A body bias above V_DS would open the drain's junction, which our equations leave out.
        meta |= {"vbs": sign * rng.uniform(-3.3, 0 if drain else min(abs(held), 0.2))}
        meta |= {"temp_k": rng.choice(temperatures)}
        meta |= {name: rng.choice([0, rng.uniform(0.25, 3)]) for name in ("sa_um", "sb_um")}
        swept = sign * np.linspace(0.01 if drain else -0.5, 3.3, rng.integers(20, 30))
        if drain:
            sweeps.append(Sweep(0 * swept + held, 0 * swept, None, meta | {"vgs": held}, swept))
        else:
            sweeps.append(Sweep(swept, 0 * swept, None, meta | {"vds": held}))
    return Curves.from_sweeps(sweeps)


def against_ngspice(model, seed):
    """For a random card: the worst relative difference above 100 pA, and ngspice's complaints."""
    rng = np.random.default_rng(seed)
    card, (polarity, sign) = random_card(model, rng), (("n", 1), ("p", -1))[seed % 2]
    temperatures = (
        [card["tnom"] + 273.15] if isinstance(model, Level1) else 5.0 * rng.integers(44, 81, 2)
    )
    sets, ours = [random_sweeps(rng, sign, temperatures, drain=kind) for kind in (False, True)], []
    for curves in sets:
        counts = np.diff(curves.offsets)
        inputs = {name: np.repeat(curves.table[name].to_numpy(), counts) for name in INPUTS}
        inputs |= {"vgs": curves.vgs, "vds": drain_voltages(curves)}
        ours += list(sign * model.compute(card | model.mirror(inputs, sign)))
    run = simulate(definition(model, model.mirror(card, sign), polarity, NAME), *sets)
    # Below this the simulator's junctions leak more than 0.1 % of the channel's current.
    seen = np.maximum(np.abs(ours), np.abs(run.id)) > 1e-10
    return np.max(np.abs(ours - run.id)[seen] / np.abs(run.id[seen])), run.complaints


def table_of(**columns):
    """A row for every combination of these values."""
    return pd.MultiIndex.from_product(columns.values(), names=columns).to_frame(index=False)


def fitted(name, data, values=None, **settings):
    """A quick fit to gate sweeps, to a list of those and drain sweeps, or to a table."""
    if not isinstance(data, pd.DataFrame):
        gate, *drain = data if isinstance(data, list) else [data]
        parts = [fitting.curve_points(gate, threshold.extract_vth(gate)["flags"].to_numpy())]
        parts += [fitting.curve_points(each).eval(f"curve = curve + {len(gate)}") for each in drain]
        data = join_tables(parts)
    settings = {"starts": 1, "cross_validate": False, **settings}
    return fitting.fit(get_model(name), data, fitting.FitSettings(values or {}, **settings))


def codes(result):
    return {note.code for note in result.warnings}


def free_names(result):
    return {name for name, estimate in result.parameters.items() if estimate.vary}


def simulated(card, polarity, vgs, **conditions):
    """Gate sweeps by ngspice, for every combination of the conditions."""
    rows = table_of(**conditions).assign(polarity=polarity, device="dut").to_dict("records")
    curves = Curves.from_sweeps([Sweep(vgs, 0 * vgs, meta=row) for row in rows])
    return replace(curves, id=simulate(card, curves).id)


def card_of(result):
    """The lines of the exported card, without its comments."""
    return [line for line in fitting.export_spice(result, name=NAME).splitlines() if line[0] != "*"]


def values_of(result, names):
    return {name: result.parameters[name].value for name in names}


def square_law(vgs, vds, vto, gain, lambda_per_v=0.0):
    drive = np.maximum(vgs - vto, 0)
    end = np.minimum(vds, drive)
    return gain * (drive - end / 2) * end * (1 + lambda_per_v * vds)
