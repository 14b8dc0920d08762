"""BSIM4's DC drain current, with mobility model 0 and the series resistance inside the channel.

The equations are those of the manual's chapters on threshold voltage, channel charge, drain
current, temperature and layout stress, for V_DS ≥ 0. Parameters have the manual's names and SI
units.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from extract.models.base import Floats, Values
from extract.models.bsim4.parameters import BINNED
from extract.models.common.card import ZERO_CELSIUS
from extract.physics.arrays import Array

# BSIM4's own constants, which differ from today's in the fifth digit.
EPS_OX, EPS_SI = 3.9 * 8.85418e-12, 1.03594e-10
CHARGE, VOLTS_PER_KELVIN = 1.60219e-19, 8.617087e-5
#: The doping of source and drain, NSD [cm⁻³].
SOURCE_CM3 = 1e20
#: Where BSIM4 cuts its exponentials off.
_LARGEST_EXPONENT = 34.0


def at_size(values: Values) -> dict[str, Any]:
    """The parameters at a device's size and temperature, with ``leff`` and ``weff`` in metres."""
    p = dict(values)
    p["leff"] = 1e-6 * p["l_um"] - 2 * p["lint"]
    p["weff"] = 1e-6 * p["w_um"] - 2 * p["wint"]
    per_l, per_w = 1e-6 / p["leff"], 1e-6 / p["weff"]
    for name in BINNED:
        for prefix, factor in (("l", per_l), ("w", per_w), ("p", per_l * per_w)):
            term = p[prefix + name]
            if isinstance(term, np.ndarray) or term:
                p[name] = p[name] + term * factor
    nominal = p["tnom"] + ZERO_CELSIUS
    p["warming"] = warming = p["temp_k"] / nominal - 1
    p["u0"] = p["u0"] * (1 - p["up"] * np.exp(-p["leff"] / p["lp"])) * (1 + warming) ** p["ute"]
    p["vsat"] = p["vsat"] - p["at"] * warming
    p["nfactor"] = p["nfactor"] + p["tnfactor"] * warming
    p["voff"] = p["voff"] * (1 + p["tvoff"] * warming * nominal)
    for name in ("ua", "ub", "uc"):
        p[name] = p[name] + p[f"{name}1"] * warming
    return p | _stressed(p) if "saref" in p else p


def _stressed(p: Values) -> dict[str, Any]:
    """The parameters that the stress of the trench isolation changes, at a device's SA and SB.

    Either distance stands for both. With neither, the device is the reference layout, SAREF.
    """
    length, width = 1e-6 * p["l_um"], 1e-6 * p["w_um"]
    sa: Array = np.where(p["sa_um"] > 0, p["sa_um"], p["sb_um"])
    sb: Array = np.where(p["sb_um"] > 0, p["sb_um"], sa)
    reference = 2 / (p["saref"] + length / 2)
    nearness = 1 / (1e-6 * sa + length / 2) + 1 / (1e-6 * sb + length / 2)
    nearness = np.where(sa > 0, nearness, reference)
    mobility = p["ku0"] / (1 + p["lku0"] / length + p["wku0"] / width)
    shift = (nearness - reference) / (1 + p["lkvth0"] / length + p["wkvth0"] / width)
    velocity = p["kvsat"] * mobility
    return {
        "u0": p["u0"] * (1 + mobility * nearness) / (1 + mobility * reference),
        "vsat": p["vsat"] * (1 + velocity * nearness) / (1 + velocity * reference),
        "vth0": p["vth0"] + p["kvth0"] * shift,
        "vth0_shift": p["kvth0"] * shift,
        "k2": p["k2"] + p["stk2"] * shift,
        "eta0": p["eta0"] + p["steta0"] * shift,
    }


def potentials(ndep: Array, tnom: Array) -> tuple[Array, Array]:
    """The surface potential and the junctions' built-in voltage [V], at TNOM [°C]."""
    kelvin = tnom + ZERO_CELSIUS
    thermal = VOLTS_PER_KELVIN * kelvin
    gap = 1.16 - 7.02e-4 * kelvin**2 / (kelvin + 1108)
    log_ni = np.log(1.45e10 * (kelvin / 300.15) ** 1.5) + 21.5565981 - gap / (2 * thermal)
    return 0.4 + thermal * (np.log(ndep) - log_ni), thermal * (
        np.log(SOURCE_CM3 * ndep) - 2 * log_ni
    )


def depletion_depth(drop: Array, ndep: Array) -> Array:
    """X_dep [m] for this band bending [V] and doping [cm⁻³]."""
    return np.sqrt(2 * EPS_SI * drop / (CHARGE * 1e6 * ndep))


def characteristic_length(depth: Array, tox: Array) -> Array:
    """How far the junctions' field reaches into the channel [m]."""
    return np.sqrt(EPS_SI / EPS_OX * tox * depth)


def roll_off(x: Array) -> Array:
    """0.5 / (cosh x − 1): what is left of that field, x characteristic lengths away."""
    return 0.5 / (np.cosh(np.minimum(x, _LARGEST_EXPONENT)) - 1)


def device_terms(values: Values) -> dict[str, Any]:
    """All that depends on neither V_GS nor V_DS."""
    p = at_size(values)
    leff, weff, k1 = p["leff"], p["weff"], p["k1"]
    tox = 1e-9 * p["tox_nm"]
    cox, thermal = EPS_OX / tox, VOLTS_PER_KELVIN * p["temp_k"]
    phi, built_in = potentials(p["ndep"], p["tnom"])
    vbs = _effective_body_bias(p["vbs"], phi, k1, p["k2"])
    root, root0 = np.sqrt(phi - vbs), np.sqrt(phi)
    depth, depth0 = depletion_depth(phi - vbs, p["ndep"]), depletion_depth(phi, p["ndep"])
    reach0 = characteristic_length(depth0, tox)

    reach = characteristic_length(depth, tox)
    short = roll_off(p["dvt1"] * leff / (reach * _one_plus(p["dvt2"] * vbs)))
    coupling = (p["cdsc"] + p["cdscb"] * vbs) * short

    eta = p["eta0"] + p["etab"] * vbs
    eta = np.where(eta >= 1e-4, eta, (2e-4 - eta) / (3 - 2e4 * eta))
    narrow = tox * phi / (weff + p["w0"])
    pocket = np.sqrt(1 + p["lpeb"] / leff)
    vth = (
        p["vth0"]
        + k1 * (root - root0) * pocket
        - p["k2"] * vbs
        + k1 * (np.sqrt(1 + p["lpe0"] / leff) - 1) * root0
        + (p["k3"] + p["k3b"] * vbs) * narrow
        - p["dvt0"] * short * (built_in - phi)
        + (p["kt1"] + p["kt1l"] / leff + p["kt2"] * vbs) * p["warming"]
    )

    body = 0.5 * k1 * pocket / root + p["k2"] - p["k3b"] * narrow
    share = leff / (leff + 2 * np.sqrt(p["xj"] * depth))
    junction = np.sqrt(3 * p["xj"] * tox)
    rout = p["pdiblc1"] * roll_off(p["drout"] * leff / reach0) + p["pdiblc2"]
    return {
        "vth": vth,
        "dibl": eta * roll_off(p["dsub"] * leff / reach0),
        "dvtp0": p["dvtp0"] / leff,
        "dvtp1": p["dvtp1"],
        "dvtp2": p["dvtp5"] + p["dvtp2"] / leff ** p["dvtp3"],
        "dvtp4": p["dvtp4"],
        "thermal": thermal,
        "tox": tox,
        "leff": leff,
        "weff": weff,
        "n": (p["nfactor"] * EPS_SI / depth + coupling + p["cit"]) / cox,
        "n_drain": p["cdscd"] * short / cox,
        "weak": cox * depth0 / EPS_SI,
        "voff": p["voff"],
        "m": 0.5 + np.arctan(p["minv"]) / np.pi,
        "abulk": 1 + body * p["a0"] * share,
        "abulk_slope": body * p["ags"] * p["a0"] * share**3,
        "abulk_body": 1 / _one_plus_late(p["keta"] * vbs),
        "u0": p["u0"],
        "ua": (p["ua"] + p["uc"] * vbs) / tox,
        "ub": p["ub"] / tox**2,
        "ud": p["ud"] * tox**2,
        "rds": np.maximum(p["rdsw"], 0) / (1e6 * weff) ** p["wr"],
        "prwg": p["prwg"],
        "rds_body": p["prwb"] * (root - root0),
        "vsat": p["vsat"],
        "a2": p["a2"],
        "delta": p["delta"],
        "flat_band": np.maximum(4 * (k1 * root0 + p.get("vth0_shift", 0.0)), 0),
        "clm": np.maximum(p["pclm"], 1e-12) * junction,
        "rout": np.maximum(rout, 0) * _one_plus_late(p["pdiblcb"] * vbs),
        "pvag": p["pvag"],
        "fprout": p["fprout"] * np.sqrt(leff),
        "pdits": p["pdits"],
        "pditsl": 1 + p["pditsl"] * leff,
        "pditsd": p["pditsd"],
        "pscbe1": p["pscbe1"] * junction,
        "pscbe2": p["pscbe2"] / leff,
        "alpha1": p["alpha1"] * (p["beta0"] > 0),
        "beta0": p["beta0"],
    }


def threshold(t: Values, vds: Array) -> tuple[Array, Array]:
    """BSIM4's own V_th [V] and its subthreshold slope factor n, from `device_terms`."""
    n = _one_plus(t["n"] + t["n_drain"] * vds)
    pocket = n * t["thermal"] * np.log1p(t["dvtp0"] * (1 + np.exp(-t["dvtp1"] * vds)))
    return t["vth"] - t["dibl"] * vds + pocket - t["dvtp2"] * np.tanh(t["dvtp4"] * vds), n


def drain_current(t: Values, vgs: Array, vds: Array) -> Floats:
    """I_D [A], from `device_terms`."""
    leff, cox = t["leff"], EPS_OX / t["tox"]
    vth, n = threshold(t, vds)
    drive = _effective_overdrive(t, vgs - vth, n)
    lifted = drive + 2 * t["thermal"]

    abulk = t["abulk"] - t["abulk_slope"] * drive
    if np.min(abulk) < 0.1:
        abulk = np.where(abulk >= 0.1, abulk, (0.2 - abulk) / (3 - 20 * abulk))
    abulk = abulk * t["abulk_body"]

    slowing = mobility_divisor(t, vth, drive)
    if np.min(slowing) < 0.2:
        slowing = np.where(slowing >= 0.2, slowing, (slowing - 0.4) / (10 * slowing - 3))
    esat_l = 2 * t["vsat"] * leff / t["u0"] * slowing

    gated = 1 / (1 + t["prwg"] * drive) + t["rds_body"]
    rds = 0.5 * t["rds"] * (gated + np.sqrt(gated**2 + 0.01))
    drop = t["weff"] * t["vsat"] * cox * rds

    # V_dsat is the smaller root of a quadratic, in the form that also holds with no resistance.
    knee, both = 2 / t["a2"] - 1, abulk * drop
    a = abulk * (both + (1 / t["a2"] - 1))
    b = lifted * (knee + 3 * both) + abulk * esat_l
    c = lifted * (esat_l + 2 * lifted * drop)
    vdsat = 2 * c / (b + np.sqrt(b * b - 4 * a * c))
    gap = vdsat + (t["delta"] + vds)
    vdseff = 2 * vds * vdsat / (gap + np.sqrt(gap * gap - 4 * vds * vdsat))
    beyond = np.maximum(vds - vdseff, 1e-30)

    centroid = 1.9e-9 / (1 + ((drive + t["flat_band"]) / (2e8 * t["tox"])) ** 0.7)
    gain = t["u0"] * t["weff"] / leff / (slowing * (1 / cox + centroid / EPS_SI))
    bulk = 0.5 * abulk / lifted
    channel = gain * drive * (1 - bulk * vdseff) / (1 + vdseff / esat_l)

    early = (esat_l + vdsat + 2 * drop * drive * (1 - bulk * vdsat)) / (knee + both)
    conductance = channel / (1 + channel * rds)
    # Four effects raise the current beyond V_dsat: channel-length modulation, DIBL, the drain's
    # pull on a pocket's barrier, and the body effect of the substrate current.
    pocket = 1 + t["fprout"] / lifted
    gate = _one_plus_late(t["pvag"] * drive / esat_l)
    clm = gate / pocket * (1 + rds * conductance) * (1 + vdsat / esat_l) * (leff / t["clm"])
    rise = 1 + np.log1p(clm * beyond / early) / clm
    rise = rise * (1 + t["rout"] * beyond * (1 + 2 * bulk * vdsat) / (lifted * gate))
    barrier = 1 + t["pditsl"] * np.exp(np.minimum(t["pditsd"] * vds, _LARGEST_EXPONENT))
    rise = rise * (1 + beyond * pocket * (t["pdits"] / barrier))
    avalanche = t["pscbe2"] * _falling_exp(t["pscbe1"] / beyond)
    # The substrate current itself also flows through the drain.
    if np.any(t["alpha1"]):
        avalanche = avalanche + t["alpha1"] * _falling_exp(t["beta0"] / beyond)
    return np.asarray(conductance * vdseff * rise * (1 + beyond * avalanche))


def mobility_divisor(t: Values, vth: Array, drive: Array) -> Array:
    """U0 over the effective mobility, at this V_th and V_gsteff."""
    field = drive + 2 * vth
    coulomb = t["ud"] * vth**2 / (drive + 2 * np.sqrt(vth**2 + 1e-4)) ** 2
    return 1 + field * (t["ua"] + t["ub"] * field) + coulomb


def _falling_exp(x: Array) -> Array:
    """exp(−x), with BSIM4's floor."""
    return np.exp(-np.minimum(x, _LARGEST_EXPONENT))


def _one_plus(x: Array) -> Array:
    """1 + x, bent below x = −0.5 so that it stays positive."""
    return 1 + x if np.min(x) >= -0.5 else np.where(x >= -0.5, 1 + x, (1 + 3 * x) / (3 + 8 * x))


def _one_plus_late(x: Array) -> Array:
    """1 + x, bent below x = −0.9 so that it stays positive."""
    return 1 + x if np.min(x) >= -0.9 else np.where(x >= -0.9, 1 + x, (0.8 + x) / (17 + 20 * x))


def _effective_overdrive(t: Values, overdrive: Array, n: Array) -> Floats:
    """V_gsteff: V_GS − V_th in strong inversion, and exponential in weak."""
    swing, m = n * t["thermal"], t["m"]
    x = overdrive / swing
    share = m * x
    strong = np.log1p(np.exp(-np.abs(share))) + np.maximum(share, 0)
    weak = np.exp(np.minimum(t["voff"] / swing + share - x, _LARGEST_EXPONENT))
    return np.asarray(swing * strong / (m + n * t["weak"] * weak))


def _effective_body_bias(vbs: Array, phi: Array, k1: Array, k2: Array) -> Array:
    """V_BS, kept above where V_th would turn round, and below 0.95 φ."""
    turn = 0.9 * (phi - (0.5 * k1 / np.minimum(k2, -1e-30)) ** 2)
    lowest, highest = np.clip(turn, -30.0, -3.0), 0.95 * phi
    above = vbs - lowest - 1e-3
    vbs = lowest + 0.5 * (above + np.sqrt(above**2 - 4e-3 * lowest))
    below = highest - vbs - 1e-3
    return highest - 0.5 * (below + np.sqrt(below**2 + 4e-3 * highest))
