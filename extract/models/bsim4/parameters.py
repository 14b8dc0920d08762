"""The parameters that a fit may set, with the manual's names, units and n-channel defaults."""

from __future__ import annotations

from functools import partial

from extract.models.base import Quantity
from extract.models.common.card import parameter

#: No one of them means anything alone, so a summary doesn't list them.
_p = partial(parameter, coefficient=True)

THRESHOLD = (
    _p("vth0", 0.7, "V", "threshold of a large device", mirrored=True),
    _p("k1", 0.53, "√V", "body effect, first order", low=0),
    _p("k2", -0.0186, "", "body effect, second order"),
    _p("lpe0", 1.74e-7, "m", "pocket doping: rise of V_th"),
    _p("lpeb", 0.0, "m", "pocket doping: rise of the body effect"),
    _p("dvt0", 2.2, "", "roll-off: size", low=0),
    _p("dvt1", 0.53, "", "roll-off: decay with L", log=True),
    _p("dvt2", -0.032, "1/V", "roll-off: change with V_BS"),
    _p("k3", 80.0, "", "narrow width: shift of V_th"),
    _p("k3b", 0.0, "1/V", "narrow width: change with V_BS"),
    _p("w0", 2.5e-6, "m", "narrow width: offset", low=0),
    _p("eta0", 0.08, "", "DIBL: size", low=0),
    _p("etab", -0.07, "1/V", "DIBL: change with V_BS"),
    _p("dsub", 0.56, "", "DIBL: decay with L", log=True),
    _p("dvtp0", 0.0, "m", "drain-induced shift by the pocket: size", low=0),
    _p("dvtp1", 0.0, "1/V", "the same: decay with V_DS", low=0),
    _p("dvtp2", 0.0, "V·mˣ", "saturating drain-induced shift: its part that depends on L"),
    _p("dvtp3", 0.0, "", "the same: the exponent x of L", low=0),
    _p("dvtp4", 0.0, "1/V", "the same: how soon it saturates", low=0),
    _p("dvtp5", 0.0, "V", "the same: its constant part"),
    _p("kt1", -0.11, "V", "temperature coefficient of V_th"),
    _p("kt1l", 0.0, "V·m", "the same: change with 1/L"),
    _p("kt2", 0.022, "", "the same: change with V_BS"),
)
SUBTHRESHOLD = (
    _p("voff", -0.08, "V", "offset of the subthreshold current"),
    _p("nfactor", 1.0, "", "swing: depletion capacitance", low=0),
    _p("minv", 0.0, "", "shape of moderate inversion", low=-10, high=10),
    _p("cit", 0.0, "F/m²", "swing: interface traps"),
    _p("cdsc", 2.4e-4, "F/m²", "swing: coupling to source and drain", low=0),
    _p("cdscb", 0.0, "F/(V·m²)", "the same: change with V_BS"),
    _p("cdscd", 0.0, "F/(V·m²)", "the same: change with V_DS", low=0),
    _p("tvoff", 0.0, "1/K", "temperature coefficient of VOFF"),
    _p("tnfactor", 0.0, "", "temperature coefficient of NFACTOR"),
)
CONDUCTION = (
    _p("u0", 0.067, "m²/(V·s)", "low-field mobility", low=1e-9, high=1),
    _p("up", 0.0, "", "loss of mobility in a short channel", low=-3, high=0.9),
    _p("lp", 1e-8, "m", "the same: decay length", log=True),
    _p("ua", 1e-9, "m/V", "fall of mobility with the field, first order"),
    _p("ub", 1e-19, "m²/V²", "the same, second order"),
    _p("uc", -4.65e-11, "m/V²", "the same: change with V_BS"),
    _p("ud", 0.0, "1/m²", "Coulomb scattering"),
    _p("rdsw", 200.0, "Ω·µm", "resistance of source and drain together", low=0),
    _p("prwg", 1.0, "1/V", "the same: change with V_GS", low=0),
    _p("prwb", 0.0, "1/√V", "the same: change with V_BS"),
    _p("wr", 1.0, "", "the same: exponent of W"),
    _p("lint", 0.0, "m", "half of L less the effective length"),
    _p("wint", 0.0, "m", "half of W less the effective width"),
    _p("vsat", 8e4, "m/s", "saturation velocity", low=1e3),
    _p("a0", 1.0, "", "bulk charge: size"),
    _p("ags", 0.0, "1/V", "bulk charge: change with V_GS"),
    _p("keta", -0.047, "1/V", "bulk charge: change with V_BS"),
    _p("a2", 1.0, "", "non-saturation factor", low=0.01, high=1),
    _p("delta", 0.01, "V", "rounding of the knee in V_DS", log=True),
    _p("pclm", 1.3, "", "channel-length modulation", low=1e-6),
    _p("pdiblc1", 0.39, "", "output conductance by DIBL: short channels", low=0),
    _p("pdiblc2", 0.0086, "", "the same: all lengths", low=0),
    _p("drout", 0.56, "", "the same: decay with L", log=True),
    _p("ute", -1.5, "", "temperature exponent of U0"),
    _p("ua1", 1e-9, "m/V", "temperature coefficient of UA"),
    _p("ub1", -1e-18, "m²/V²", "temperature coefficient of UB"),
    _p("uc1", -5.6e-11, "m/V²", "temperature coefficient of UC"),
    _p("at", 3.3e4, "m/s", "temperature coefficient of VSAT"),
)
#: What only output curves can fix. At these defaults each effect is off.
OUTPUT = (
    _p("pvag", 0.0, "", "Early voltages: change with V_GS"),
    _p("pdiblcb", 0.0, "1/V", "output conductance by DIBL: change with V_BS"),
    _p("fprout", 0.0, "V/√m", "loss of output resistance by the pocket", low=0),
    _p("pdits", 0.0, "1/V", "output conductance by the pocket's barrier: size", low=0),
    _p("pditsl", 0.0, "1/m", "the same: decay with L", low=0),
    _p("pditsd", 0.0, "1/V", "the same: decay with V_DS", low=0),
    _p("pscbe1", 4.24e8, "V/m", "body effect of the substrate current: onset", log=True),
    _p("pscbe2", 1e-20, "m/V", "the same: size", log=True),
    _p("alpha1", 0.0, "1/V", "substrate current by impact ionisation: size", low=0),
    _p("beta0", 0.0, "V", "the same: onset", low=0),
)
#: The stress of the trench isolation. A fit has these only if SA or SB varies.
STRESS = (
    _p("saref", 1e-6, "m", "SA and SB of the layout that has no shift", log=True),
    _p("kvth0", 0.0, "V·m", "stress: shift of V_th", mirrored=True),
    _p("lkvth0", 0.0, "m", "the same: change with L"),
    _p("wkvth0", 0.0, "m", "the same: change with W"),
    _p("stk2", 0.0, "m", "stress: shift of K2"),
    _p("steta0", 0.0, "m", "stress: shift of ETA0"),
    _p("ku0", 0.0, "m", "stress: change of mobility"),
    _p("lku0", 0.0, "m", "the same: change with L"),
    _p("wku0", 0.0, "m", "the same: change with W"),
    _p("kvsat", 0.0, "", "stress: change of VSAT over that of mobility", low=-1, high=1),
)
#: The distances from the gate to the isolation. As in SPICE, 0 means that one is not given.
LAYOUT = tuple(
    Quantity(name, rf"\mathrm{{{symbol}}}", "µm", what, 0.0, is_input=True, low=0, optional=True)
    for name, symbol, what in (
        ("sa_um", "SA", "distance from the gate to the isolation"),
        ("sb_um", "SB", "the same on the other side; equal to SA if it isn't given"),
    )
)
PROCESS = (
    _p("ndep", 1.7e17, "cm⁻³", "channel doping", low=1e13, high=1e20, log=True),
    _p("xj", 1.5e-7, "m", "junction depth", log=True),
    _p("tnom", 27.0, "°C", "temperature at which the parameters hold", low=-200),
)

#: The parameters that have terms in 1/L, 1/W and 1/(L W): ``lvth0``, ``wvth0`` and ``pvth0``.
BINNED = (
    *("vth0", "k1", "k2", "k3", "k3b", "eta0", "etab", "kt1", "voff", "nfactor", "minv"),
    *("u0", "ua", "ub", "uc", "rdsw", "vsat", "a0", "ags", "keta", "pclm", "ute", "pvag"),
)
_PREFIXES = {"l": ("1/L", "µm"), "w": ("1/W", "µm"), "p": ("1/(L W)", "µm²")}
_GLOBAL = {q.name: q for q in (*THRESHOLD, *SUBTHRESHOLD, *CONDUCTION, *OUTPUT, *PROCESS)}

PARAMETERS: tuple[Quantity, ...] = (
    *_GLOBAL.values(),
    *(
        _p(
            prefix + name,
            0.0,
            f"{unit}·{_GLOBAL[name].unit}".rstrip("·").replace("·1/", "/"),
            f"{name.upper()}: term in {size}",
            mirrored=_GLOBAL[name].mirrored,
        )
        for name in BINNED
        for prefix, (size, unit) in _PREFIXES.items()
    ),
)

#: What selects our equations in the simulator, and turns off the effects that they leave out.
SWITCHES: dict[str, float | str] = {
    "level": 54,
    "version": "4.8",
    "binunit": 1,
    "paramchk": 1,
    "mobmod": 0,
    "rdsmod": 0,
    "igcmod": 0,
    "igbmod": 0,
    "pscbe2": 1e-20,
    "cgbo": 0,
}
#: With these exponents, the terms of stress go as 1/L and 1/W.
STRESS_SWITCHES = dict.fromkeys(("llodku0", "wlodku0", "llodvth", "wlodvth"), 1)
#: The parameters that a card states even at their defaults, which differ between simulators.
ALWAYS_STATED = {q.name for q in (*THRESHOLD, *SUBTHRESHOLD, *CONDUCTION, *PROCESS)}


def with_size_terms(group: tuple[Quantity, ...]) -> list[str]:
    """The names of these parameters, and of their terms in L and W."""
    names = [q.name for q in group]
    return names + [prefix + name for name in names if name in BINNED for prefix in _PREFIXES]
