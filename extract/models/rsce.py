"""The reverse and the ordinary short-channel effect, after Suetake et al.

Boron piles up near the junctions, so a shorter gate has a higher mean doping, and V_th rises
(Eqs. 2 to 4). The junctions' lateral field then lowers it as 1/L² (Eq. 5).
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from extract.messages import Note, Remedy, sentence
from extract.models.base import Assumption, Floats, Model, Quantity, Values
from extract.models.common import spice
from extract.models.common.bias_coverage import FreeSet, count, count_within, levels
from extract.models.common.builtin import caution, refuse, require_forward_drain, require_less
from extract.models.common.known_errors import widened
from extract.models.common.length_laws import (
    MEAN,
    PerLength,
    Smooth,
    for_each_length,
    mean_doping,
    one_point_per_length,
    profile_is_given,
    size_factor,
)
from extract.models.common.profiles import Linear, slope_scale
from extract.models.common.quantities import L_UM, TEMP_K, VBS, VDS, VFB
from extract.models.common.spice_onset import vth_functions
from extract.models.common.threshold import ThresholdModel, depletion_equations, threshold_equations
from extract.physics.arrays import Array, positive, quiet
from extract.physics.bodies import Body, LinearBody
from extract.physics.depletion import MOMENT_PER_VOLT, uniform_depth_um
from extract.physics.materials import EPS_SI, UM, oxide_capacitance, surface_potential

ROLL_OFF = (
    Quantity(
        "s1", "S_1", "", "strength of the roll-off", default=0.0, low=0.0,
        remedy="Measure shorter gates, where V_th rolls off, or use smooth laws for the profile.",
    ),
    Quantity(
        "s2", "S_2", "1/V", "growth of the roll-off with drain voltage", default=0.0, low=0.0,
        remedy="S2 needs a second drain voltage, far from the first, on short gates.",
    ),
    Quantity(
        "alpha", r"\alpha", "", "divisor of the roll-off", default=1.0, low=1e-6, high=1e6,
        log=True, remedy="Only S1/α and S2/α reach the data: leave α at 1, or set S1 or S2.",
    ),
    Quantity(
        "beta_um", r"\beta", "µm", "gate length lost to the junctions", default=0.0, low=0.0,
        scale=0.02, remedy="Measure several short gates at two drain voltages.",
    ),
    Quantity(
        "vbi", r"V_\mathrm{bi}", "V", "built-in potential of the junctions, as a magnitude",
        default=1.1, low=0.0, scale=0.1, remedy="It trades off with S1 and S2: leave it set.",
    ),
)  # fmt: skip

#: With their true profiles, six simulated processes gave 2.4 to 4.1 V.
RATIO = Quantity(
    "s1_per_s2_v", "S_1/S_2", "V", "assumed ratio of the roll-off to its growth", default=3.0,
    low=0.0, remedy="It trades off with the dopings: leave it set.",
)  # fmt: skip
DRAIN_SHIFT = Quantity(
    "drain_shift_v", "D", "V", "fall of a long gate's threshold per e-fold of V_DS", default=0.0,
    low=0.0, scale=0.01, remedy="Measure a long gate at two drain voltages.",
)  # fmt: skip

ROLL_OFF_EQUATION = (
    r"\Delta V_0 = \frac{2\,\varepsilon_\mathrm{si}\,(V_\mathrm{bi} - \phi_\mathrm{s})}"
    r"{C_\mathrm{ox}\,\alpha\,(L - \beta)^2}"
    r"\sqrt{\frac{2\,\varepsilon_\mathrm{si}\,(\phi_\mathrm{s} - V_\mathrm{BS})}{q\,N_0}}"
    r", \quad \phi_\mathrm{s} = 2\,\phi_\mathrm{F}(N_0)"
)

#: Eq. 5 grows without limit as the surface doping vanishes, which a fit would use to give long
#: gates a drain effect. So that doping is kept above this share of the longest gate's mean doping.
_LEAST_SHARE = 0.2
#: Beyond this share of the shortest length, β lets a huge doping cancel a huge roll-off.
_MOST_BETA = 0.7
_USUAL_LOW_VDS = 0.05
_SMOOTH = Remedy("profile", "smooth")
_per_length = lru_cache(maxsize=16)(PerLength)


@quiet
def unit_roll_off(
    l_um: Array,
    vbs: Array,
    surface_cm3: Array,
    phi_s: Array,
    tox_nm: Array,
    vbi: Array,
    alpha: Array,
    beta_um: Array,
) -> Array:
    """ΔV₀, the fall of V_th for S₁ + S₂ V_DS = 1: Eq. 5 of Suetake et al.

    Parameters
    ----------
    l_um, beta_um : array_like
        Gate length, and the part of it that the junctions take [µm].
    vbs, phi_s, vbi : array_like
        Body voltage, surface potential at threshold, and built-in potential [V].
    surface_cm3 : array_like
        Doping at the surface [cm⁻³].
    tox_nm : array_like
        Oxide thickness [nm].
    alpha : array_like
        A pure divisor.

    Returns
    -------
    array_like
        ΔV₀ [V], or NaN unless β < L.
    """
    curvature = 2 * (vbi - phi_s) / (alpha * (positive(l_um - beta_um) * UM) ** 2)
    depth = uniform_depth_um(phi_s - vbs, surface_cm3) * UM
    return EPS_SI / oxide_capacitance(tox_nm) * depth * curvature


class RollOff(ThresholdModel):
    """The paper's equations: a linear profile that depends on the length, less Eq. 5.

    It is what `Rsce` and the model of a whole process have in common.
    """

    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **ThresholdModel.choices,
        "profile": ("per-length", "smooth"),
    }
    #: The lowest surface doping that a fit may reach.
    _least_cm3 = 0.0

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return self._declared(L_UM, VBS, VDS, TEMP_K, *ROLL_OFF, VFB, *self._law.quantities)

    # The equations

    def _body(self, values: Values) -> Body:
        """Eq. 3: a linear profile, whose two numbers depend on the gate length."""
        if not self._has_law:
            return Linear().body(values)
        return LinearBody(*self._law.line(values), values.get("nbulk_cm3", 0.0))

    def _unit_roll_off(self, values: Values, body: Body) -> Floats:
        """Eq. 5."""
        with np.errstate(all="ignore"):
            phi_s = surface_potential(body.surface_cm3, values["temp_k"], values["ni_cm3"])
        named = {name: values[name] for name in ("tox_nm", "vbi", "alpha", "beta_um")}
        return unit_roll_off(values["l_um"], values["vbs"], body.surface_cm3, phi_s, **named)

    def parts(self, values: Values) -> dict[str, Floats]:
        body = self._body(values)
        strength = values["s1"] + values["s2"] * values["vds"]
        return {
            "reverse short-channel": self._vth(values, body),
            "short-channel": -strength * self._unit_roll_off(values, body),
        }

    def compute(self, values: Values) -> Floats:
        long_channel, *shifts = self.parts(values).values()
        return sum(shifts, long_channel)

    def equations(self) -> list[str]:
        return [
            *threshold_equations(self.is_tangent, r" - \Delta V_0\,(S_1 + S_2 V_\mathrm{DS})"),
            ROLL_OFF_EQUATION,
            *depletion_equations(self.is_tangent),
            *Linear.equations,
            *self._law.equations,
        ]

    # The profile's dependence on length

    def _settle(self, columns: Values, given: Collection[str]) -> dict[str, Any]:
        if self.interpolates:
            return super()._settle(columns, given)
        return super()._settle(columns, given) | {
            "lengths": [length for length in levels(columns, "l_um") if length > 0],
            "doping_given": "nsub_cm3" in given,
            "slope_given": "nslope_cm3_um" in given,
        }

    @property
    def interpolates(self) -> bool:
        return self.options["profile"] == "smooth"

    @property
    def _law(self) -> Smooth | PerLength:
        if self.interpolates:
            return Smooth()
        return _per_length(
            tuple(self.state.get("lengths", ())),
            self.state.get("doping_given", True),
            self.state.get("slope_given", True),
        )

    @property
    def _has_law(self) -> bool:
        """False until the lengths are known. One profile then serves them all."""
        return self.interpolates or bool(self.state.get("lengths"))

    def _long_surface(self, values: Values) -> Array:
        return self._law.long_surface(values) if self._has_law else values["nsub_cm3"]

    # What the numbers mean

    def check(self, values: Values) -> None:
        super().check(values)
        require_less(values, "beta_um", "l_um", "no channel is left")
        require_forward_drain(values)
        if (surface := self._surface_if_known(values)) is not None:
            refuse(
                surface <= 0,
                "the profile's law gives no positive surface doping at l_um = {length:g}",
                "Stay within the sizes that were fitted.",
                length=values.get("l_um", np.nan),
            )
        if isinstance(law := self._law, PerLength) and self._has_law and "l_um" in values:
            refuse(
                law.index(values["l_um"]) == len(law.lengths),
                "the per-length fit has no profile for l_um = {length:g}",
                sentence("Fit with ", _SMOOTH, " to predict lengths that were not measured."),
                length=values["l_um"],
            )

    def cautions(self, values: Values) -> list[Note]:
        surface = self._body(values).surface_cm3
        return super().cautions(values) + caution(
            surface_potential(surface, values["temp_k"], values["ni_cm3"]) >= values["vbi"],
            "At some points φ_s is above vbi, which turns the roll-off into a rise. Set vbi to the "
            "built-in potential for this doping and temperature (near 1.17 V when cold).",
        )

    def effective(self) -> dict[str, str]:
        roll_off = "the 1/L² law only approximates the roll-off, and trades off with the pile-up"
        profile = (
            "one line stands for a doping that varies along the channel, and it takes up what the "
            "roll-off law misses. Model rsce-2d gives truer dopings"
        )
        names = [*(q.name for q in self._law.quantities), "vfb", "work_function_v"]
        rolling = dict.fromkeys(("s1", "s2", "alpha", "beta_um"), roll_off)
        return rolling | dict.fromkeys(names, profile)

    def own_errors(self, values: Values) -> dict[str, float]:
        shares = {q.name: 0.7 if "slope" in q.name else 0.4 for q in self._law.quantities}
        shares |= {"s1": 0.5, "s2": 0.3, "beta_um": 0.3}
        return widened(super().own_errors(values), values, 0.06, shares)

    def doping_error(self, values: Values, depth_um: Floats) -> Floats:
        return np.full(np.shape(depth_um), 0.3)

    def aliases(self) -> dict[str, str]:
        names = {"s1": "SC1", "s2": "SC2", "alpha": "PARL1", "beta_um": "PARL2"}
        return {name: f"HiSIM {alias}" for name, alias in names.items()}

    # Fitting

    def for_fit(self, columns: Values, methods: Sequence[str]) -> tuple[Self, list[Note]]:
        model, notes = super().for_fit(columns, methods)
        if model.is_tangent and "l_um" in columns:
            longest = columns["l_um"] == np.nanmax(columns["l_um"])
            doping = model._uniform_doping(columns, columns["vth"], longest)
            model._least_cm3 = _LEAST_SHARE * doping
        return model, notes

    def bounds(self, known: Values) -> dict[str, tuple[float, float]]:
        surfaces = [q for q in self.quantities if q.name.startswith("nsub_cm3")]
        limits = {q.name: (self._least_cm3, q.high) for q in surfaces}
        return limits | {"beta_um": (0.0, 0.9 * float(np.min(known["l_um"])))}

    def sparsity(self, known: Values) -> dict[str, Any]:
        law = self._law
        if not isinstance(law, PerLength):
            return {}
        index = law.index(known["l_um"])
        own = (q for each in (law.surfaces, law.slopes) for q in enumerate(each))
        masks = {quantity.name: index == k for k, quantity in own}
        if self.is_tangent and self._level is VFB and not law.doping_given:
            del masks[law.surfaces[-1].name]  # With vfb, it sets every length's work function.
        return masks

    def scales(self, known: Values, observed: Floats) -> dict[str, float]:
        return super().scales(known, observed) | {"beta_um": 0.2 * float(np.min(known["l_um"]))}

    def _offer(self, free: FreeSet) -> None:
        self._law.offer(free)
        dopings = set(free.names) - {"vfb"}
        if self.interpolates or count(free.known, "vbs") >= 2 or not dopings:
            self._offer_roll_off(free)
        else:
            self._offer_beside_free_dopings(free)

    def _offer_roll_off(self, free: FreeSet) -> None:
        known = free.known
        lengths, biases = count(known, "l_um"), count(known, "vbs")
        drains = count_within(known, "vds", "l_um") >= 2
        # What is left of the lengths once V_FB and the pile-up have each taken one.
        spare = lengths - ("vfb" not in known) - (not profile_is_given(known))
        free.offer("s1", spare >= 1 or (lengths >= 2 and biases >= 3), "three gate lengths")
        free.offer("s2", drains, "a second drain voltage. S1 then includes the drain's effect")
        free.offer(
            "beta_um",
            spare >= 2 or (drains and lengths >= 2),
            "four gate lengths, or two at two drain voltages",
        )

    def _offer_beside_free_dopings(self, free: FreeSet) -> None:
        """At one body bias each length's own doping absorbs all that V_DS doesn't change."""
        smooth = FreeSet(free.known)
        self._offer_roll_off(smooth)
        drains = "s2" in smooth.names
        need = sentence("a second body bias, or ", _SMOOTH)
        free.offer("s1", False, need)
        free.offer("s2", drains, "a second drain voltage")
        free.offer("beta_um", drains and "beta_um" in smooth.names, need)

    def runaways(self, values: Values) -> dict[str, str]:
        if self.interpolates or np.all(values["beta_um"] < _MOST_BETA * values["l_um"]):
            return {}
        return {
            "beta_um": "it ran toward the shortest gate length, where a huge doping cancels a huge "
            "roll-off. It has the smooth fit's value instead"
        }

    def special_case(self) -> Model | None:
        return None if self.interpolates else self._smooth

    @property
    def _smooth(self) -> Self:
        smooth = self.with_options(profile="smooth")
        smooth.state = self.state
        return smooth.adapt({}, self._named)

    def start_from(self, special: Values) -> dict[str, float]:
        law = self._law
        assert isinstance(law, PerLength)
        scalars = [q.name for q in self.quantities if not q.is_input and q.name in special]
        shared = {k: float(special[k]) for k in scalars if not getattr(special[k], "ndim", 0)}
        return shared | law.parameters_for(special)

    def _starts(self, known: Values, observed: Floats) -> Iterable[dict[str, Any]]:
        smooth = self._smooth
        for trial in smooth._smooth_starts(known, observed):
            start = smooth._levelled(known, observed, trial)
            if isinstance(law := self._law, PerLength):
                start |= law.parameters_for(smooth._filled(known, start))
            yield start

    def _smooth_starts(self, known: Values, observed: Floats) -> Iterable[dict[str, Any]]:
        """Starts for the smooth laws and the roll-off, from the longest and shortest devices."""
        shortest, longest = np.min(known["l_um"]), np.max(known["l_um"])
        doping = self._uniform_doping(known, observed, known["l_um"] == longest)
        doping = float(np.mean(known.get("nsub_cm3", doping)))
        free = self.default_free(known)[0]
        for pile, tilt, beta in ((0.5, 0, 0.1), (3, -1, 0.1), (0, 0, 0.5), (1.5, 0.5, 0.3)):
            excess = pile * doping / size_factor(shortest, 1.0)
            trial = {
                "npile_cm3": excess,
                "npile_slope_cm3_um": -0.5 * (tilt < 0) * excess / doping * slope_scale(doping),
                "nslope_cm3_um": max(tilt, 0) * slope_scale(doping),
                "beta_um": beta * shortest,
            }
            start = {"nsub_cm3": doping} | {k: v for k, v in trial.items() if k in free}
            values = self._filled(known, start)
            unit = np.nanmax(np.append(self._unit_roll_off(values, self._body(values)), 1e-6))
            start |= {name: 0.03 / unit for name in ("s1", "s2") if name in free}
            yield start

    # Export

    def _spice_unit_roll_off(self, values: Values) -> str:
        factor = 2 * EPS_SI / (oxide_capacitance(values["tox_nm"]) * values["alpha"] * UM)
        depth = f"sqrt({spice.number(MOMENT_PER_VOLT)}*({spice.PHI} - vbs)/{spice.SURFACE})"
        return (
            f"{spice.number(factor)}*({spice.number(values['vbi'])} - {spice.PHI})*{depth}"
            f"/pow(l_um - {spice.number(values['beta_um'])}, 2)"
        )


class Rsce(RollOff):
    """V_th = V_FB + φ_s + Q_dep(L) / C_ox − ΔV₀ (S₁ + S₂ V_DS), for a series of gate lengths.

    It needs ``tox_nm``. A fit takes ``vfb`` from the longest gate, ties ``s1`` to ``s2``, and finds
    ``s2``, ``beta_um``, the profiles and a drain shift of long gates.

    Parameters
    ----------
    profile : {"per-length", "smooth"}, default "per-length"
        A line N(x) for each measured length, as in the paper, or laws in L that can predict others.
    threshold : {"auto", "tangent", "classical"}, default "auto"
        Which threshold to compute. A fit to max-g_m curves takes ``auto`` as the tangent.
    form : {"exact", "paper"}, default "exact"
        ``paper`` has the classical threshold and no drain shift, and neither holds nor ties.

    References
    ----------
    M. Suetake, M. Miura-Mattausch, H. J. Mattausch, S. Kumashiro, N. Shigyo, S. Odanaka and
    N. Nakayama, on the reverse-short-channel effect for circuit simulation, Eqs. 1 to 5.

    Examples
    --------
    >>> import extract
    >>> points = {"l_um": 0.15, "vbs": [0, -2], "vds": [0.05, 1.8], "temp_k": 300, "polarity": "n"}
    >>> values = {"nsub_cm3": 5e17, "nslope_cm3_um": 1e18, "tox_nm": 4, "vfb": -1}
    >>> values |= {"s1": 3, "s2": 1.5, "beta_um": 0.03}
    >>> rows = extract.predict("rsce", points, values=values)
    >>> rows["vth"].round(4).tolist()
    [0.3297, 0.5933]
    """

    name = "rsce"
    title = "Reverse and ordinary short-channel effect"
    paper = "M. Suetake et al., on the reverse-short-channel effect for circuit simulation"
    fitter = "extract.inverse.staged_fit:fit_in_stages"
    purpose = "for a formula that predicts and exports"
    proposed_options: ClassVar[Mapping[str, str]] = {"profile": "smooth"}
    headline_names = ("s2", MEAN.name, "s1")

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        own = [RATIO] * self._is_tied + [DRAIN_SHIFT] * (not self.is_paper)
        return self._declared(L_UM, VBS, VDS, TEMP_K, *ROLL_OFF, *own, VFB, *self._law.quantities)

    @property
    def _is_tied(self) -> bool:
        """Whether S₁ follows from S₂."""
        return bool(self.state.get("tied"))

    def _settle(self, columns: Values, given: Collection[str]) -> dict[str, Any]:
        return super()._settle(columns, given) | ({"tied": True} if RATIO.name in given else {})

    @property
    def _unshifted_vds(self) -> float:
        """The drain voltage from which the drain shift counts."""
        return self.state.get("low_vds") or self.state.get("lowest_vds", _USUAL_LOW_VDS)

    def parts(self, values: Values) -> dict[str, Floats]:
        parts, shift = super().parts(values), values.get(DRAIN_SHIFT.name, 0.0)
        if np.any(shift):
            e_folds = np.log(np.maximum(values["vds"] / self._unshifted_vds, 1))
            parts["drain shift of long gates"] = -shift * e_folds
        return parts

    def equations(self) -> list[str]:
        first, *rest = super().equations()
        shift = r" - D\,\ln(V_\mathrm{DS}/V_\mathrm{DS,low})"
        return [first + shift * (not self.is_paper), *rest]

    def derived(self, values: Values) -> dict[Quantity, Any]:
        lengths, each = one_point_per_length(values)
        body = self._body(each)
        assert isinstance(body, LinearBody)
        # Below the end of a falling line the floor only stands for charge sharing, not a doping.
        depth = np.minimum(mean_doping(body, each)[1], body.knee_um)
        means = np.broadcast_to(body.doping(depth / 2), len(lengths))
        named = for_each_length(MEAN, lengths, "mean doping")
        return super().derived(values) | dict(zip(named, means, strict=True))

    def assumptions(self, values: Values) -> list[Assumption]:
        found = super().assumptions(values)
        if self._is_tied:
            found.append(Assumption(RATIO.name, 1.3 * values[RATIO.name], "30 % in S1/S2"))
        return found

    def own_errors(self, values: Values) -> dict[str, float]:
        means = {q.name: x for q, x in self.derived(values).items() if q.unit == MEAN.unit}
        return super().own_errors(values) | {name: 0.2 * mean for name, mean in means.items()}

    def for_fit(self, columns: Values, methods: Sequence[str]) -> tuple[Self, list[Note]]:
        model, notes = super().for_fit(columns, methods)
        if not model.is_tangent and (drains := [x for x in levels(columns, "vds") if x > 0]):
            model.state["lowest_vds"] = drains[0]
        return model, notes

    def _offer(self, free: FreeSet) -> None:
        super()._offer(free)
        # The shift is the same at every length, so only a second length tells it from S₂. With
        # S₁ free as well, it would only help the fit to trade the roll-off against the dopings.
        if "s2" in free.names and count(free.known, "l_um") >= 2 and self._is_tied:
            free.offer(DRAIN_SHIFT.name)

    def bounds(self, known: Values) -> dict[str, tuple[float, float]]:
        most = _MOST_BETA * float(np.min(known["l_um"]))
        return super().bounds(known) | ({"beta_um": (0.0, most)} if self._is_tied else {})

    def runaways(self, values: Values) -> dict[str, str]:
        return {} if self._is_tied else super().runaways(values)

    def spice(self, values: Values) -> list[str] | None:
        if not self.interpolates:
            return None
        strength = f"({spice.number(values['s1'])} + {spice.number(values['s2'])}*vds)"
        rest = f" - {strength}*{self._spice_unit_roll_off(values)}"
        if shift := values.get(DRAIN_SHIFT.name):
            rest += f" - {spice.number(shift)}*ln(max(vds/{spice.number(self._unshifted_vds)}, 1))"
        return vth_functions(self, values, line=Smooth().spice_line(values), rest=rest)
