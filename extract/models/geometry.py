"""V_th(L, W, V_BS, V_DS, T) of a whole process: the two planar papers, and what they lack."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from extract.errors import Note
from extract.models import rsce, trench
from extract.models.base import Floats, Quantity, Values
from extract.models.common import process_terms, spice
from extract.models.common.bias_coverage import FreeSet, count, count_within, groups
from extract.models.common.builtin import require_less
from extract.models.common.known_errors import widened
from extract.models.common.length_laws import Smooth
from extract.models.common.process_terms import CORNER_LOSS, NARROW_PILE, SHIFTS
from extract.models.common.profiles import Linear
from extract.models.common.quantities import L_UM, TEMP_K, VBS, VDS, VFB, W_UM
from extract.models.common.spice_onset import vth_functions
from extract.models.common.threshold import ThresholdModel, depletion_equations, threshold_equations
from extract.physics.arrays import Array, positive, quiet
from extract.physics.bodies import Body, LinearBody
from extract.physics.materials import oxide_capacitance

#: Each optional term, with the one that it refines.
_OPTIONAL: dict[str, str | None] = {
    **dict.fromkeys(("delta", "s1", "beta_um", "npile_cm3", "s3", "corner_loss")),
    **dict.fromkeys(("vpocket", "vdrain", "vstress", "vedge", "vroll", "share_length_um")),
    **dict.fromkeys(("pocket_exponent", "pocket_body"), "vpocket"),
    **dict.fromkeys(("pile_exponent", "npile_slope_cm3_um", "npile_narrow_cm3"), "npile_cm3"),
    **{f"{name}_short": name for name in ("vdrain", "vstress", "vedge")},
    **dict.fromkeys(("roll_drain", "roll_length_um"), "vroll"),
    "share_exponent": "share_length_um",
    "vtemp_short": None,
}
#: The steep terms are offered above this oxide thickness in nm, or where the shortest gates have
#: less than this share of the longest gates' body effect. Elsewhere they only repeat S1 and S2.
_THICK_NM, _COLLAPSED = 5.0, 0.7
#: Temperatures closer than this, in K, are no basis for a coefficient.
_LEAST_SPAN_K = 5.0


class Geometry(rsce.RollOff):
    """Smooth `RollOff` with the sidewall of `Trench`, and the terms of `process_terms`.

    It needs ``tox_nm`` and ``tfield_nm``. A fit keeps the terms that help to predict a geometry
    that was left out. Each term is absent by default.

    Parameters
    ----------
    threshold : {"auto", "tangent", "classical"}, default "auto"
        Which threshold to compute. A fit to max-g_m curves takes ``auto`` as the tangent.

    References
    ----------
    M. Suetake, M. Miura-Mattausch, H. J. Mattausch, S. Kumashiro, N. Shigyo, S. Odanaka and
    N. Nakayama, on the reverse-short-channel effect for circuit simulation.

    S. S. Chung and T.-C. Li, "An Analytical Threshold-Voltage Model of Trench-Isolated MOS Devices
    with Nonuniformly Doped Substrates".

    Examples
    --------
    >>> import extract
    >>> points = {"l_um": [0.15, 10], "w_um": 1, "vbs": 0, "vds": 0.05, "temp_k": 300}
    >>> points["polarity"] = "n"
    >>> values = {"nsub_cm3": 5e17, "tox_nm": 4, "tfield_nm": 400, "vfb": -1, "vpocket": 0.1}
    >>> rows = extract.predict("geometry", points, values=values)
    >>> rows["vth"].round(4).tolist()
    [0.45, 0.3784]
    """

    name = "geometry"
    title = "Threshold against length, width, bias and temperature for a whole process"
    paper = "Suetake et al. and Chung and Li, joined, with terms that they lack"
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **ThresholdModel.choices,
        "form": ("exact",),
    }
    #: Whether the data that is being fitted calls for the exponential roll-off and charge sharing.
    _steep = False

    @property
    def interpolates(self) -> bool:
        return True

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return self._declared(
            *(L_UM, W_UM, VBS, VDS, TEMP_K),
            *(replace(trench.DELTA, default=0.0), *rsce.ROLL_OFF),
            *(VFB, *Smooth.quantities, *process_terms.QUANTITIES, trench.TFIELD_NM),
        )

    # The equations

    @quiet
    def _body(self, values: Values) -> Body:
        surface, slope = Smooth().line(values)
        surface = (surface + NARROW_PILE.value(values)) * np.exp(-CORNER_LOSS.value(values))
        return LinearBody(surface, slope, values.get("nbulk_cm3", 0.0))

    @quiet
    def _oxide(self, values: Values) -> Array:
        """The junctions take a share of Q_dep, which acts as a larger gate capacitance would."""
        taken = np.divide(values["share_length_um"], values["l_um"]) ** values["share_exponent"]
        return trench.with_sidewalls(values) / positive(1 - taken)

    def _shifts(self, values: Values, body: Body) -> dict[str, Floats]:
        strength = values["s1"] + (values["s2"] - values["s3"] * values["vbs"]) * values["vds"]
        return {
            "short-channel": -strength * self._unit_roll_off(values, body),
            **{part: sum(term.value(values) for term in terms) for part, terms in SHIFTS.items()},
        }

    def compute(self, values: Values) -> Floats:
        body = self._body(values)
        return sum(self._shifts(values, body).values(), self._vth(values, body))

    def parts(self, values: Values) -> dict[str, Floats]:
        body = self._body(values)
        oxides = oxide_capacitance(values["tox_nm"]), trench.with_sidewalls(values), None
        wide, narrow, shared = (self._vth(values, body, oxide) for oxide in oxides)
        parts = {
            "reverse short-channel": wide,
            "sidewall fringing": narrow - wide,
            "charge sharing": shared - narrow,
            **self._shifts(values, body),
        }
        unused = ("charge sharing", "exponential roll-off", "temperature")
        return {name: part for name, part in parts.items() if name not in unused or np.any(part)}

    def equations(self) -> list[str]:
        sums = (" + ".join(term.tex for term in terms) for terms in SHIFTS.values())
        symbols = [rf"\Delta V_\mathrm{{{part[:5].strip(' -')}}}" for part in SHIFTS]
        rest = r" - \Delta V_0\,S + \Delta V"
        return [
            *threshold_equations(self.is_tangent, rest, oxide=r"C_\mathrm{eff}"),
            r"C_\mathrm{eff} = \frac{C_\mathrm{g}}{1 - (L_\mathrm{sh}/L)^k}, \quad "
            r"S = S_1 + (S_2 - S_3 V_\mathrm{BS})\,V_\mathrm{DS}",
            r"\Delta V = " + " + ".join(symbols),
            *(f"{symbol} = {terms}" for symbol, terms in zip(symbols, sums, strict=True)),
            process_terms.FACTOR_EQUATION + r", \quad L_0 = 0.1\,\mu\mathrm{m}",
            rf"N_0 = (N_\infty + N_\mathrm{{p}}\,\ell^p + {NARROW_PILE.tex})"
            rf"\exp(-{CORNER_LOSS.tex}), \quad N' = N'_\infty + N'_\mathrm{{p}}\,\ell^p",
            rsce.ROLL_OFF_EQUATION,
            trench.SIDEWALL_EQUATION,
            *depletion_equations(self.is_tangent),
            *Linear.equations,
        ]

    # What the numbers mean

    def check(self, values: Values) -> None:
        super().check(values)
        trench.check_sidewall(values)
        require_less(values, "share_length_um", "l_um", "the junctions take the whole charge")

    def effective(self) -> dict[str, str]:
        why = "the terms are empirical and overlap, so they describe the process only together"
        return dict.fromkeys((q.name for q in self.quantities if not q.is_input), why) | {
            "work_function_v": why
        }

    def own_errors(self, values: Values) -> dict[str, float]:
        shares = dict.fromkeys(("delta", *(q.name for q in process_terms.QUANTITIES)), 0.3)
        return widened(super().own_errors(values), values, 0.0, shares)

    # Fitting

    def for_fit(self, columns: Values, methods: Sequence[str]) -> tuple[Self, list[Note]]:
        model, notes = super().for_fit(columns, methods)
        model._steep = bool(np.any(columns.get("tox_nm", 0.0) > _THICK_NM)) or _collapses(columns)
        return model, notes

    def _temperature_notes(self, columns: Values) -> list[Note]:
        return []

    def _offer(self, free: FreeSet) -> None:
        known = free.known
        Smooth().offer(free)
        self._offer_roll_off(free)
        lengths, widths = count(known, "l_um"), count(known, "w_um")
        body, drain = count(known, "vbs") >= 2, count_within(known, "vds", "l_um", "w_um") >= 2
        grid = len(groups(*np.broadcast_arrays(np.atleast_1d(known["l_um"]), known["w_um"])))
        crossed = min(lengths, widths) >= 2 and grid >= 6
        both = "six geometries that vary in both length and width"
        offers = [
            ("delta", widths >= 2, "a second gate width"),
            ("vpocket", lengths >= 3, "three gate lengths"),
            ("vdrain", drain, "a second drain voltage"),
            ("vdrain_short", drain and lengths >= 3, "two drain voltages at three gate lengths"),
            ("s3", drain and body, "two drain voltages at two body biases"),
            ("vstress", widths >= 3, "three gate widths"),
            ("vedge", widths >= 4, "four gate widths"),
            ("pocket_exponent", lengths >= 5, "five gate lengths"),
            ("vstress_short", crossed, both),
            ("vedge_short", crossed and widths >= 4, both + ", in four widths"),
            ("npile_narrow_cm3", crossed and body, both + ", at two body biases"),
            ("corner_loss", crossed and body, both + ", at two body biases"),
            ("pocket_body", body and lengths >= 3, "two body biases at three gate lengths"),
        ]
        if self._steep:
            offers += [
                ("vroll", lengths >= 4, "four gate lengths"),
                ("roll_length_um", lengths >= 4, "four gate lengths"),
                ("roll_drain", drain and lengths >= 4, "two drain voltages at four gate lengths"),
                ("share_length_um", body and lengths >= 3, "two body biases at three gate lengths"),
                ("share_exponent", body and lengths >= 5, "two body biases at five gate lengths"),
            ]
        if np.ptp(known.get("temp_k", 0.0)) > _LEAST_SPAN_K:
            # A temperature term needs its input to vary among the points away from the usual T.
            away = np.abs(known["temp_k"] - np.median(known["temp_k"])) > _LEAST_SPAN_K / 2
            warmed = {k: np.broadcast_to(known[k], away.shape)[away] for k in ("l_um", "vbs")}
            offers += [
                ("vtemp", True, ""),
                ("temp_body", count(warmed, "vbs") >= 2, "two body biases at each temperature"),
                ("vtemp_short", count(warmed, "l_um") >= 2, "two gate lengths at each temperature"),
            ]
        for name, determined, need in offers:
            free.offer(name, determined, need)

    def optional(self) -> dict[str, str | None]:
        return dict(_OPTIONAL)

    def bounds(self, known: Values) -> dict[str, tuple[float, float]]:
        shortest = float(np.min(known["l_um"]))
        steep = {"share_length_um": (0.0, 0.95 * shortest)}
        return super().bounds(known) | steep | {"roll_length_um": (0.1 * shortest, 2 * shortest)}

    def scales(self, known: Values, observed: Floats) -> dict[str, float]:
        steep = {"share_length_um": 0.2 * float(np.min(known["l_um"])), "vroll": 1.0}
        return super().scales(known, observed) | steep | {"roll_drain": 0.3}

    def _starts(self, known: Values, observed: Floats) -> Iterable[dict[str, Any]]:
        shortest = np.min(known["l_um"])
        steep = {"vroll": 0.4, "roll_length_um": 0.4 * shortest, "share_length_um": 0.4 * shortest}
        shapes = (
            {"vpocket": 0.05, "share_exponent": 2.0},
            {"vpocket": 0.2, "pile_exponent": 3.0, "pocket_exponent": 0.3, "share_exponent": 4.0},
            {"vpocket": 0.2, "pile_exponent": 2.0, "share_length_um": 0.8 * shortest},
            {"vpocket": -0.05, "pile_exponent": 0.6, "vroll": 3.0, "share_exponent": 3.0},
        )
        free = {*self.default_free(known)[0], *self._named}
        for start, shape in zip(self._smooth_starts(known, observed), shapes, strict=True):
            trial = start | steep | shape | {"delta": 0.5}
            varied = {k: v for k, v in trial.items() if k in free or k == "nsub_cm3"}
            yield self._levelled(known, observed, varied)

    # Export

    def spice(self, values: Values) -> list[str] | None:
        surface, slope = Smooth().spice_line(values)
        surface = f"({surface} + {NARROW_PILE.spice(values)})*exp(0 - {CORNER_LOSS.spice(values)})"
        s1, s2, s3 = (spice.number(values[name]) for name in ("s1", "s2", "s3"))
        roll_off = f"({s1} + ({s2} - {s3}*vbs)*vds)*{self._spice_unit_roll_off(values)}"
        shifts = " + ".join(term.spice(values) for terms in SHIFTS.values() for term in terms)
        share = trench.spice_share(values)
        if values["share_length_um"]:
            length, exponent = (
                spice.number(values[f"share_{k}"]) for k in ("length_um", "exponent")
            )
            share += f"*(1 - pow({length}/l_um, {exponent}))"
        rest = f" - {roll_off} + {shifts}"
        return vth_functions(self, values, line=(surface, slope), share=share, rest=rest)


def _collapses(columns: Values) -> bool:
    """Whether the shortest gates have lost much of the longest gates' body effect at low V_DS."""
    if count(columns, "l_um") < 2 or count(columns, "vbs") < 2:
        return False
    effects = []
    for end in (np.nanmin(columns["l_um"]), np.nanmax(columns["l_um"])):
        rows = np.isclose(columns["l_um"], end, rtol=0.01) & np.isfinite(columns["vbs"])
        drain = np.broadcast_to(np.nan_to_num(columns.get("vds", 0.0)), rows.shape)
        rows &= drain <= np.min(drain[rows], initial=np.inf) + 0.1
        if not rows.any() or np.ptp(columns["vbs"][rows]) < 0.1:
            return False
        effects.append(-np.polyfit(columns["vbs"][rows], columns["vth"][rows], 1)[0])
    return bool(effects[0] < _COLLAPSED * effects[1])
