"""Which parameters a data set can determine, and their starts, scales and limits.

Everything follows from t_ox, from the ranges of size and bias, and from a rough look at the
largest device. Nothing is taken from any one process.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.conditions import level_numbers, levels
from extract.messages import Note
from extract.models.base import Floats, Values
from extract.models.bsim4 import equations as eq
from extract.models.bsim4.parameters import BINNED, PARAMETERS, STRESS
from extract.models.common.card import ZERO_CELSIUS, body_factor, square_law, voltage_scale

#: The parameters that each spread of the data frees. A key gives the fewest levels that it takes
#: of L, W, V_BS (B), V_DS (D), temperature and layout (A). P is L and W varied apart, S is
#: saturation, O is output curves that reach it, H is a V_DS that can ionise, and R is a device
#: whose layout isn't given.
#: UD has no terms in size, and UA and UB none in 1/(L W): they would move the peak of g_m to follow
#: one small device's mismatch, and then miss its neighbours by tens of millivolts.
_FREED_BY = {
    "": "vth0 voff nfactor minv u0 ua ub ud",
    "S": "vsat a0 ags",
    "D2": "eta0 pclm pdiblc2",
    "D3": "delta dvtp4 dvtp5",
    "B2": "k1 uc",
    "B3": "k2 cit",
    "B2 S": "keta",
    "B2 D2": "etab",
    "L2": "lvth0 lvoff lnfactor lu0 rdsw",
    "L2 S": "lvsat",
    "L2 D2": "dsub",
    "L2 B2": "lk2",
    "L3": "lpe0 dvt0 cdsc lint lua lub lminv prwg",
    "L3 S": "la0 lags a2",
    "L3 B3": "lk1",
    "L3 B2": "lpeb dvt2 luc prwb cdscb",
    "L3 B2 S": "lketa",
    "L3 D2": "dvtp2 dvtp5 cdscd pdiblc1 lpclm leta0",
    "L4": "dvt1",
    "L5": "up lp",
    "L4 D2": "dvtp0 dvtp1 drout",
    "W2": "wvth0 wvoff wnfactor wu0",
    "W2 S": "wvsat",
    "W2 B2": "wk2",
    "W3": "k3 wint wua wub wminv",
    "W3 S": "wa0 wags",
    "W3 D2": "weta0",
    "W3 B2": "k3b wuc",
    "W3 L2": "wr",
    "W4": "w0",
    "P": "pvth0 pvoff pnfactor pu0",
    "P S": "pvsat",
    "P B2": "pk2",
    "P L4 W4": "lk3",
    "P L4 W4 B2": "lk3b",
    "T2": "kt1 ute ua1 ub1 tvoff tnfactor",
    "T2 S": "at",
    "T2 B2": "kt2 uc1",
    "T2 L2": "kt1l lute",
    "T2 W2": "wkt1 wute",
    "T2 P": "pkt1 pute",
    "O": "pvag fprout pdits pditsd pscbe1 pscbe2",
    "O H": "alpha1 beta0",
    "O B2": "pdiblcb",
    "O L2": "pditsl",
    "O L4": "lrdsw letab lpvag dvtp3",
    "O W3": "wrdsw wpclm wketa",
    "O P": "pa0 pags",
    "A2": "kvth0 ku0",
    "A2 S": "kvsat",
    "A2 B2": "stk2",
    "A2 D2": "steta0",
    "A2 L2": "lkvth0 lku0",
    "A2 W2": "wkvth0 wku0",
    "A2 R": "saref",
}
_UNSEEN = {
    "L": ("l_um", "gate length", "short-channel effects"),
    "W": ("w_um", "width", "narrow-width effects"),
    "B": ("vbs", "body bias", "the body effect"),
    "D": ("vds", "drain voltage", "DIBL and the shape of saturation"),
    "T": ("temp_k", "temperature", "the temperature coefficients"),
}
#: Sizes within this factor of each other say nothing about how a device scales.
_SAME_SIZE = 1.1
#: So many drain voltages trace an output curve: its slope, its knee and its bend beyond that.
_OUTPUT_STEPS = 6
#: Below about twice the band gap in V_DS, impact ionisation adds too little to be fitted.
_IONISING_V = 2.5


@dataclass(frozen=True)
class Spread:
    """How far the data ranges. Sizes are in metres."""

    counts: dict[str, int]
    shortest: float
    narrowest: float
    tox: float
    #: The largest |V_GS| and V_DS, and the largest |V_BS| or 1 V.
    gate: float
    drain: float
    body: float
    #: The distinct distances from the gate to the isolation.
    layouts: Floats

    @classmethod
    def of(cls, known: Values) -> Spread:
        """The spread of these points."""
        inputs = {"B": "vbs", "D": "vds", "T": "temp_k"}
        counts = {key: len(levels(name, known[name])) for key, name in inputs.items()}
        counts |= {"L": _count_sizes(known["l_um"]), "W": _count_sizes(known["w_um"])}
        if np.ptp(known["temp_k"]) < 10:
            counts["T"] = 1
        gate, drain = max(float(np.abs(known["vgs"]).max()), 0.5), float(np.max(known["vds"]))
        counts["S"] = int(drain > 0.2 * min(gate, 1.5))
        counts["O"] = int(counts["S"] and _most_drain_steps(known) >= _OUTPUT_STEPS)
        counts["H"] = int(drain > _IONISING_V)
        distances = 1e-6 * layouts(known)
        counts["A"] = len(distances)
        counts["R"] = int(np.any(known.get("sa_um", 0) + known.get("sb_um", 0) == 0))
        counts["P"] = int(_varied_apart(known["l_um"], known["w_um"]))
        shortest, narrowest = (1e-6 * float(np.min(known[name])) for name in ("l_um", "w_um"))
        body = max(float(np.max(np.abs(known["vbs"]))), 1.0)
        tox = 1e-9 * float(np.mean(known.get("tox_nm", 4.0)))
        return cls(counts, shortest, narrowest, tox, gate, max(drain, 0.1), body, distances)

    def allows(self, needs: str) -> bool:
        """Whether the data has the levels that a key of `_FREED_BY` asks for."""
        return all(self.counts[need[0]] >= int(need[1:] or 1) for need in needs.split())


def layouts(known: Values) -> Floats:
    """The distinct distances to the isolation [µm]. SA and SB count by their harmonic mean."""
    sa, sb = (np.nan_to_num(known.get(name, 0.0)) for name in ("sa_um", "sb_um"))
    sa, sb = np.where(sa > 0, sa, sb), np.where(sb > 0, sb, sa)
    given = sa > 0
    return levels("sa_um", 2 / (1 / sa[given] + 1 / sb[given]))


def determinable(known: Values) -> tuple[list[str], list[Note]]:
    """The parameters that this spread frees, and a note on each input that doesn't vary."""
    spread = Spread.of(known)
    names = [n for needs, row in _FREED_BY.items() if spread.allows(needs) for n in row.split()]
    notes = [
        Note(
            "held",
            f"The data has one {what}, so the card holds only there: nothing fixes {effect}. "
            f"Add curves at another {what} to have them fitted.",
            (name,),
        )
        for key, (name, what, effect) in _UNSEEN.items()
        if spread.counts[key] < 2
    ]
    return list(dict.fromkeys(names)), notes


def starts(known: Values, observed: Floats) -> list[dict[str, float]]:
    """Whole cards to start from, which differ in how far the short-channel effects reach."""
    s = Spread.of(known)
    cox = eq.EPS_OX / s.tox
    line = square_law(known, observed)
    k1 = max(known.get("k1", body_factor(known, observed, 0.85) or 0.5), 0.02)
    ndep = known.get("ndep", float(np.clip(1e17 * (k1 / _k1(1e17, cox)) ** 2, 1e15, 3e18)))
    temperatures = levels("temp_k", known["temp_k"])
    nominal = temperatures[np.argmin(np.abs(temperatures - 300))]
    tnom = round(nominal - ZERO_CELSIUS, 3) if 200 < nominal < 500 else 27.0
    phi, built_in = eq.potentials(ndep, tnom)
    reach = eq.characteristic_length(eq.depletion_depth(phi, ndep), s.tox)
    field = _field(s, line.vth)
    short = s.counts["L"] > 1
    common = {
        **dict.fromkeys(("k2", "k3", "lpe0", "etab", "keta", "uc", "cdsc", "dvt2"), 0.0),
        **dict.fromkeys(("pdiblc1", "ua1", "ub1", "uc1"), 0.0),
        "vth0": line.vth,
        "k1": k1,
        "ndep": ndep,
        "tnom": tnom,
        "xj": min(1.5e-7, s.shortest),
        "w0": s.narrowest,
        "lp": 8 * s.shortest,
        "u0": min(1.3 * line.kp / cox, 0.5),
        "ua": 0.1 / field,
        "ub": 0.3 / field**2,
        "rdsw": 200.0 if short else 0.0,
        "prwg": 0.3 / s.gate,
        "vsat": 1e5,
        "pclm": 0.5,
        "pdiblc2": 1e-3,
        "dvtp0": 0.1 * s.shortest * s.allows("L4 D2"),
        "dvtp1": 1 / s.drain,
        "dvtp3": 0.5,
        "dvtp4": 3 / s.drain,
    }
    if s.allows("O"):
        # At the start, PSCBE adds 1 % to the shortest device's current at the highest V_DS.
        common["pscbe1"] = 5 * s.drain / np.sqrt(3 * common["xj"] * s.tox)
        common["pscbe2"] = 0.01 * np.exp(5) * s.shortest / s.drain
        common |= {
            "pdits": 0.02 / s.drain,
            "pditsd": 0.5 / s.drain,
            "fprout": 0.05 / s.shortest**0.5,
        }
    if s.allows("O H"):
        common |= {"alpha1": 1 / s.drain, "beta0": 6 * s.drain}
    if len(s.layouts):
        common["saref"] = float(np.median(s.layouts))
    cards = []
    for decay, rolled in ((5.0, 0.03), (2.5, 0.03), (1.0, 0.1), (1.5, 0.01)):
        left = float(eq.roll_off(decay))
        cards.append(
            common
            | dict.fromkeys(("dvt1", "dsub", "drout"), float(decay * reach / s.shortest))
            | {"dvt0": rolled / (left * (built_in - phi)) if s.allows("L3") else 0.0}
            | {"eta0": 0.02 / left / s.drain if s.allows("D2") else 0.0}
        )
    return cards


def scales(known: Values, observed: Floats) -> dict[str, float]:
    """For each parameter, a change that alters the curves about as much as processes differ."""
    s, start = Spread.of(known), starts(known, observed)[0]
    cox, field = eq.EPS_OX / s.tox, _field(s, start["vth0"])
    narrow = 0.1 * 2 * s.narrowest / s.tox
    size = {
        **{"vth0": 0.2, "k1": max(0.2, start["k1"] / 2), "k2": 0.1, "dvt0": 15.0},
        **dict.fromkeys(("lpe0", "lpeb", "dvtp0"), 3 * s.shortest),
        **dict.fromkeys(("dvt2", "keta", "prwb"), 0.2 / s.body),
        **{"k3": narrow, "k3b": narrow / 2 / s.body, "w0": 2 * s.narrowest},
        **{"eta0": 0.3 / s.drain, "etab": 0.2 / s.drain / s.body},
        **{"dvtp1": 2 / s.drain, "dvtp2": 0.05 * s.shortest**0.5, "dvtp3": 0.03},
        **{"dvtp4": 2 / s.drain, "dvtp5": 0.03},
        **{"kt1": 0.2, "kt1l": 0.1 * s.shortest, "kt2": 0.05, "tvoff": 3e-3, "tnfactor": 1.0},
        **{"voff": 0.05, "nfactor": 1.0, "minv": 1.0, "cit": 0.1 * cox, "cdsc": cox},
        **{"cdscb": 0.5 * cox / s.body, "cdscd": 0.5 * cox / s.drain},
        **dict.fromkeys(("ua", "ua1"), 0.5 / field),
        **dict.fromkeys(("ub", "ub1"), 0.5 / field**2),
        **dict.fromkeys(("uc", "uc1"), 0.2 / field / s.body),
        **{"u0": start["u0"] / 2, "ud": 1 / s.tox**2, "ute": 0.5, "up": 0.3},
        **{"rdsw": 100 * s.tox / 1e-9, "prwg": 2 / s.gate, "wr": 0.2},
        **{"lint": 0.1 * s.shortest, "wint": 0.1 * s.narrowest},
        **{"vsat": 5e4, "at": 5e4, "a0": 1.0, "ags": 1 / s.gate, "a2": 0.3},
        **{"pclm": 1.0, "pdiblc1": 0.3, "pdiblc2": 0.01},
        **{"alpha1": 5 / s.drain, "beta0": 2 * s.drain},
        **{"pvag": 2.0, "pdiblcb": 0.3 / s.body, "fprout": 0.3 / s.shortest**0.5},
        **{"pdits": 0.2 / s.drain, "pditsl": 0.1 / s.shortest, "pditsd": 2 / s.drain},
    }
    if len(s.layouts):
        # The inverse of 1/(SA + L/2) + 1/(SB + L/2), where stress is greatest.
        nearest = (s.layouts[0] + s.shortest / 2) / 2
        size |= {"kvth0": 0.1 * nearest, "ku0": 0.3 * nearest, "stk2": 0.03 * nearest}
        size["steta0"] = 0.3 * size["eta0"] * nearest
        size |= dict.fromkeys(("lkvth0", "lku0"), 2 * s.shortest)
        size |= dict.fromkeys(("wkvth0", "wku0"), 2 * s.narrowest)
    # A thin-film or high-voltage device is swept over tens of volts, and differs by as many more.
    for name in ("vth0", "k2", "voff", "nfactor", "dvtp2", "dvtp5", "kt1", "kt1l", "kt2"):
        size[name] *= voltage_scale(s.gate)
    l_um, w_um = 1e6 * s.shortest, 1e6 * s.narrowest
    for prefix, factor in (("l", l_um), ("w", w_um), ("p", l_um * w_um)):
        size |= {prefix + name: 0.5 * factor * size[name] for name in BINNED}
    return {q.name: size.get(q.name, 1.0) for q in (*PARAMETERS, *STRESS)}


def limits(known: Values) -> dict[str, tuple[float, float]]:
    """Bounds that keep a device possible down to half the smallest fitted size."""
    s = Spread.of(known)
    pocket = (-0.35 * s.shortest, 30 * s.shortest)
    reference = {"saref": (s.layouts[0], 2 * s.layouts[-1])} if len(s.layouts) else {}
    return reference | {
        "lint": (-0.5 * s.shortest, 0.2 * s.shortest),
        "wint": (-0.5 * s.narrowest, 0.2 * s.narrowest),
        "lpe0": pocket,
        "lpeb": pocket,
        "dvt2": (-0.45 / s.body, 0.45 / s.body),
        "keta": (-0.8 / s.body, 0.8 / s.body),
        "pdiblcb": (-0.8 / s.body, 0.8 / s.body),
        **dict.fromkeys(("lkvth0", "lku0"), (-0.2 * s.shortest, np.inf)),
        **dict.fromkeys(("wkvth0", "wku0"), (-0.2 * s.narrowest, np.inf)),
        # With an earlier onset, any rise of the current would pass for current into the body.
        "beta0": (3 * s.drain, np.inf),
        "a2": (0.3, 1.0),
        "delta": (1e-3, 0.1),
        "wr": (0.3, 1.7),
    }


def _k1(ndep: float, cox: float) -> float:
    return float(np.sqrt(2 * eq.CHARGE * eq.EPS_SI * 1e6 * ndep) / cox)


def _field(spread: Spread, vth: float) -> float:
    """The largest (V_gsteff + 2 V_th) / t_ox, which the mobility's terms multiply."""
    return (spread.gate + abs(vth)) / spread.tox


def _count_sizes(sizes: Floats) -> int:
    """How many sizes there are. A third counts only once they span a factor of 2, and so on."""
    count, last = 0, 0.0
    for size in np.unique(sizes):
        if size > _SAME_SIZE * last:
            count, last = count + 1, size
    return min(count, 2 + int(np.log2(sizes.max() / sizes.min())))


def _most_drain_steps(known: Values) -> int:
    """The most drain voltages that the data has at any one gate voltage."""
    gate, drain = (level_numbers(name, known[name]) for name in ("vgs", "vds"))
    steps = drain.max() + 1
    return int(np.bincount(np.unique(gate * steps + drain) // steps).max())


def _varied_apart(l_um: Floats, w_um: Floats) -> bool:
    """Whether a term in 1/(L W) can be told from those in 1/L and 1/W, with sizes to spare."""
    pairs = np.column_stack([level_numbers("l_um", l_um), level_numbers("w_um", w_um)])
    first = np.unique(pairs, axis=0, return_index=True)[1]
    per_l, per_w = l_um.min() / l_um[first], w_um.min() / w_um[first]
    design = np.column_stack([np.ones(len(first)), per_l, per_w, per_l * per_w])
    return len(first) > 5 and bool(np.linalg.matrix_rank(design, tol=0.02) == 4)
