"""BSIM4: the drain current of a whole process, for a SPICE model card."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from extract.messages import Note
from extract.models.base import Floats, Model, Quantity, Values
from extract.models.bsim4 import equations, planning
from extract.models.bsim4.parameters import (
    ALWAYS_STATED,
    CONDUCTION,
    LAYOUT,
    OUTPUT,
    PARAMETERS,
    STRESS,
    STRESS_SWITCHES,
    SUBTHRESHOLD,
    SWITCHES,
    THRESHOLD,
    with_size_terms,
)
from extract.models.common.builtin import caution, refuse
from extract.models.common.card import CardModel, Stage, Tolerances
from extract.models.common.quantities import L_UM, TEMP_K, TOX_NM, VBS, VDS, VGS, W_UM
from extract.physics.arrays import Array


class Bsim4(CardModel):
    """The DC current of BSIM4 in L, W, V_GS, V_DS, V_BS, temperature and layout stress.

    It has mobility model 0, and no gate or junction currents. Its parameters describe
    curves: many different sets fit equally well, so none of them is a measurement.

    References
    ----------
    BSIM Group, University of California, Berkeley, "BSIM4 MOSFET Model: User's Manual".
    """

    name = "bsim4"
    title = "BSIM4 model card of a whole process"
    paper = "the BSIM Group, University of California, Berkeley, BSIM4 MOSFET Model: User's Manual"
    # Chosen on the four foundry families of docs/validation/cards.md.
    tolerances = Tolerances(
        vth=1e-3, above=0.02, below=0.045 * np.log(10), gm=0.025, gds=0.04, pull=0.12
    )

    @property
    def stressed(self) -> bool:
        """Whether the card follows the layout's stress, and so has the inputs SA and SB."""
        return bool(self.state.get("stress"))

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        stress = (*LAYOUT, *STRESS) if self.stressed else ()
        return (VGS, VDS, VBS, L_UM, W_UM, TEMP_K, TOX_NM, *PARAMETERS, *stress)

    def adapt(self, columns: Values, named: Collection[str]) -> Model:
        adapted = self.with_options()
        if len(planning.layouts(columns)) > 1 or any(q.name in named for q in STRESS):
            adapted.state = {"stress": True}
        return adapted

    def terms(self, values: Values) -> dict[str, Any]:
        return equations.device_terms(values)

    def threshold(self, terms: Values, vds: Array) -> Array:
        return equations.threshold(terms, vds)[0]

    def current(self, terms: Values, vgs: Array, vds: Array) -> Floats:
        return equations.drain_current(terms, vgs, vds)

    def card(self, values: Values) -> dict[str, float | str]:
        oxide = dict.fromkeys(("toxe", "toxp", "toxm"), 1e-9 * values["tox_nm"])
        # The simulator scales this capacitance term by the doping, and warns beyond 0.4 to 1.6.
        scaled = (values["ndep"] / 2e16) ** -0.25
        entries = SWITCHES | oxide | {"acde": float(np.clip(scaled, 0.45, 1.5) / scaled)}
        for q in PARAMETERS:
            if q.name in ALWAYS_STATED or values[q.name] != q.default:
                entries[q.name] = values[q.name]
        if self.stressed:
            entries |= STRESS_SWITCHES | {q.name: values[q.name] for q in STRESS}
            entries["sbref"] = values["saref"]
        return entries

    def instance(self, values: Values) -> dict[str, str]:
        if not self.stressed:
            return {}
        # ngspice applies every effect of stress but that on mobility, so the instance gives it.
        sa, sb = "(sa > 0 ? sa : sb)", "(sb > 0 ? sb : sa)"
        ku0 = "({ku0:.9g}) / (1 + ({lku0:.9g}) / l + ({wku0:.9g}) / w)".format_map(values)
        here = f"1 + {ku0} * (1 / ({sa} + l / 2) + 1 / ({sb} + l / 2))"
        reference = f"1 + {ku0} * 2 / ({values['saref']:.9g} + l / 2)"
        return {"sa": sa, "sb": sb, "mulu0": f"sa + sb > 0 ? ({here}) / ({reference}) : 1"}

    def caveats(self, *, output_curves: bool) -> list[str]:
        unfitted = (
            "Capacitance, leakage and noise were not fitted. The simulator takes its defaults for "
            "them, so don't trust delays, off-currents or noise."
            if output_curves
            else "Capacitance, leakage, noise and output resistance were not fitted. The simulator "
            "takes its defaults for them, so don't trust delays, off-currents, noise or analogue "
            "gain."
        )
        stress = (
            "The subcircuit gives KU0's effect as mulu0, because ngspice ignores KU0. In a "
            "simulator that applies KU0, remove mulu0."
        )
        physical = (
            "The parameters are not physical: other values fit as well, so quote none of them."
        )
        return [physical, unfitted, *[stress] * self.stressed]

    def stages(self) -> list[Stage]:
        thresholds = [*with_size_terms(THRESHOLD), "kvth0", "stk2", "steta0"]
        currents = ["vth0", "ku0", *with_size_terms((*SUBTHRESHOLD, *CONDUCTION, *OUTPUT))]
        return [Stage(thresholds, threshold_only=True), Stage(currents)]

    def margins(self, values: Values) -> dict[str, Any]:
        p, terms = equations.at_size(values), self.terms(values)
        vth = self.threshold(terms, values["vds"])
        drive = np.maximum(values["vgs"] - vth, 0)
        divisors = [equations.mobility_divisor(terms, vth, k * drive) for k in (0, 1)]
        return {
            # With a divisor near zero, a fit can trade U0 for nonsense that still meets the data.
            **{f"mobility {k}": divisor - 0.3 for k, divisor in enumerate(divisors)},
            "nfactor": p["nfactor"],
            "eta0": 10 * p["eta0"],
        }

    def fatal_margins(self, values: Values) -> dict[str, Any]:
        p = equations.at_size(values)
        return {
            "u0": p["u0"] / values["u0"] - 0.02,
            "vsat": p["vsat"] / 5e4 - 0.1,
            **{name: 1 + p[name] / p["leff"] for name in ("lpe0", "lpeb")},
            "pclm": p["pclm"],
            # A negative RDSW passes the check, and then no operating point is found.
            "rdsw": p["rdsw"] / 100,
        }

    def default_free(self, known: Values) -> tuple[list[str], list[Note]]:
        return planning.determinable(known)

    def guess(self, known: Values, observed: Floats) -> list[dict[str, float]]:
        return planning.starts(known, observed)

    def scales(self, known: Values, observed: Floats) -> dict[str, float]:
        return planning.scales(known, observed)

    def bounds(self, known: Values) -> dict[str, tuple[float, float]]:
        return planning.limits(known)

    def check(self, values: Values) -> None:
        super().check(values)
        for size, offset in (("l_um", "lint"), ("w_um", "wint")):
            if size in values and offset in values:
                refuse(
                    1e-6 * values[size] <= 2 * values[offset],
                    f"{size} = {{size:g}} leaves no channel, with {offset} = {{offset:g}} m",
                    f"Check that {size} is in µm and {offset} in metres.",
                    size=values[size],
                    offset=values[offset],
                )

    def cautions(self, values: Values) -> list[Note]:
        return caution(
            values["temp_k"] < 150,
            "BSIM4 has no freeze-out and no band tails, so below about 150 K it follows the data "
            "only loosely. Use the card only at the temperatures that were fitted.",
        )

    def equations(self) -> list[str]:
        return [
            r"V_\mathrm{th} = \mathrm{VTH0} + \mathrm{K1}\,(\sqrt{\phi - V_\mathrm{BS}}"
            r" - \sqrt{\phi}) - \mathrm{K2}\,V_\mathrm{BS} + \Delta V(L, W, V_\mathrm{DS}, T)",
            r"I_0 = \frac{W}{L}\,\mu\,C_\mathrm{ox}\,V_\mathrm{gsteff}\,V_\mathrm{dseff}\,"
            r"\frac{1 - A_\mathrm{bulk} V_\mathrm{dseff} / (2 V_\mathrm{gsteff} + 4 k T / q)}"
            r"{1 + V_\mathrm{dseff} / (E_\mathrm{sat} L)}",
            r"I_\mathrm{D} = \frac{I_0}{1 + R_\mathrm{ds} I_0 / V_\mathrm{dseff}}\left(1 + "
            r"\frac{\ln(V_\mathrm{A} / V_\mathrm{Asat})}{C_\mathrm{clm}}\right)\left(1 + "
            r"\frac{V_\mathrm{DS} - V_\mathrm{dseff}}{V_\mathrm{ADIBL}}\right) F",
            r"F = \left(1 + \frac{V_\mathrm{DS} - V_\mathrm{dseff}}{V_\mathrm{ADITS}}\right)"
            r"\left(1 + \frac{V_\mathrm{DS} - V_\mathrm{dseff}}{V_\mathrm{ASCBE}}\right)",
            r"X = X_0 + \frac{X_\mathrm{L}}{L} + \frac{X_\mathrm{W}}{W}"
            r" + \frac{X_\mathrm{P}}{L\,W}",
        ]
