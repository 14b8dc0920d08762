"""The long, wide, flat transistor, to which every other model tends."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from extract.errors import DataError, Note
from extract.messages import Remedy, sentence
from extract.models.base import Floats, Quantity, Values
from extract.models.common.bias_coverage import FreeSet, count
from extract.models.common.free_profile import FEWEST_BIASES, FreeProfile, fitted_profile
from extract.models.common.known_errors import widened
from extract.models.common.profiles import IMPLANTS, Implants, Linear, Uniform
from extract.models.common.quantities import TEMP_K, VBS, VFB
from extract.models.common.spice_onset import spline_functions, vth_functions
from extract.models.common.threshold import (
    ThresholdModel,
    depletion_equations,
    poisson_equations,
    threshold_equations,
)
from extract.physics.arrays import at_distinct_points, quiet
from extract.physics.bodies import Body
from extract.physics.sidewall import Sidewalls, solved_gate
from extract.physics.spline import Knots
from extract.physics.threshold import confinement, gate_depletion

_free_profile = lru_cache(maxsize=16)(FreeProfile)


class Planar(ThresholdModel):
    """The threshold of a long, wide, flat transistor: V_FB + φ_s + Q_dep / C_ox.

    It needs ``tox_nm``. A fit finds ``vfb`` and, from V_th against V_BS, the doping.

    Parameters
    ----------
    profile : {"auto", "linear", "uniform", "implants", "free"}, default "auto"
        The shape of N(x). ``auto`` is ``implants`` if one is given, and otherwise ``linear``.
        Implants are Gaussians under the tangent threshold, and the paper's boxes otherwise.
    threshold : {"auto", "tangent", "classical"}, default "auto"
        Which threshold to compute. A fit to max-g_m curves takes ``auto`` as the tangent.
    form : {"exact", "paper"}, default "exact"
        The equations are the same, but ``paper`` keeps to the classical threshold.

    References
    ----------
    S. S. Chung and T.-C. Li, "An Analytical Threshold-Voltage Model of Trench-Isolated MOS Devices
    with Nonuniformly Doped Substrates", Eq. 1.

    Examples
    --------
    >>> import extract
    >>> points = {"vbs": [0, -2], "vds": 0.05, "temp_k": 300, "polarity": "n"}
    >>> values = {"nsub_cm3": 5e17, "tox_nm": 3, "vfb": -1, "overdrive": 0.25}
    >>> rows = extract.predict("planar", points, values=values, threshold="tangent")
    >>> rows["vth"].round(4).tolist()
    [0.3229, 0.6006]
    """

    name: ClassVar[str] = "planar"
    title: ClassVar[str] = "Long, wide planar transistor"
    paper: ClassVar[str] = "the depletion approximation, from which all five papers start"
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **ThresholdModel.choices,
        "profile": ("auto", "linear", "uniform", "implants", "free"),
    }
    baseline: ClassVar[str | None] = None
    headline_names: ClassVar[tuple[str, ...]] = (
        *("dose1_cm2", "dose2_cm2", "nsub_cm3", "nslope_cm3_um", "work_function_v", "vfb"),
    )
    #: The doping at each knot of a free profile, as found in choosing its smoothness.
    _smoothed: dict[str, float] = {}  # noqa: RUF012
    #: The usual standard error of the thresholds that are being fitted.
    _noise_v = 0.0

    def _settle(self, columns: Values, given: Collection[str]) -> dict[str, Any]:
        implants = [k for k, trio in IMPLANTS.items() if any(q.name in given for q in trio)]
        profile = self.options["profile"]
        if profile == "auto":
            profile = "implants" if implants else "linear"
        implants = (implants or [1]) if profile == "implants" else []
        state = super()._settle(columns, given) | {"profile": profile, "implants": implants}
        if any(f"dose{k}_cm2" not in columns for k in implants):
            state["dose_fitted"] = True
        return state

    @property
    def _profile(self) -> Linear | Implants | FreeProfile:
        kind = self.state.get("profile", self.options["profile"])
        if kind == "implants":
            return Implants(tuple(self.state.get("implants", IMPLANTS)), self._has_boxes)
        if "knots" in self.state:
            return _free_profile(Knots(**self.state["knots"]), self.state["strength_v"])
        return Linear() if kind in ("linear", "auto") else Uniform()

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return self._declared(VBS, TEMP_K, VFB, *self._profile.quantities)

    def _body(self, values: Values) -> Body:
        return self._profile.body(values)

    @property
    def _has_boxes(self) -> bool:
        """Whether boxes stand for the Gaussians of any implants."""
        return not self.is_tangent or bool(self.state.get("boxes"))

    def _upgrade(self, format_version: int) -> None:
        if format_version < 3 and self.is_tangent and self.state.get("profile") == "implants":
            self.state["boxes"] = True

    @property
    def _is_numerical(self) -> bool:
        return isinstance(self._profile, Implants) and not self._has_boxes

    def _sidewalls(self, values: Values) -> Sidewalls | None:
        return None

    def compute(self, values: Values) -> Floats:
        if not self._is_numerical:
            return self._vth(values)
        return at_distinct_points(
            self._solved_vth, {q.name: values[q.name] for q in self.quantities}
        )

    @quiet
    def _solved_vth(self, values: Values) -> Floats:
        """The closed form gives the start, the overdrive, and the quantum and gate corrections."""
        body = self._body(values)
        estimate = self._onset(values, body)
        gate = solved_gate(
            body,
            estimate,
            overdrive=self._inversion(values)(estimate.slope_v) + 1.5 * estimate.slope_v,
            vbs=values["vbs"],
            vds=self._low_vds(values),
            tox_nm=values["tox_nm"],
            temp_k=values["temp_k"],
            ni_cm3=values["ni_cm3"],
            confinement_v=confinement(estimate.charge, values["quantum"]),
            walls=self._sidewalls(values),
        )
        polysilicon = gate_depletion(estimate.charge, values["npoly_cm3"])
        return self._flat_band(values, body) + gate + polysilicon

    def _offer(self, free: FreeSet) -> None:
        self._profile.offer(free)

    def _starts(self, known: Values, observed: Floats) -> Iterable[dict[str, Any]]:
        for start in self._profile.starts(known, self._uniform_doping(known, observed)):
            yield self._levelled(known, observed, start | self._smoothed)

    def for_fit(self, columns: Values, methods: Sequence[str]) -> tuple[Self, list[Note]]:
        model, notes = super().for_fit(columns, methods)
        if self.options["profile"] == "free":
            model._smooth_profile(columns)
        errors = np.ravel(columns.get("vth_stderr", 0.0))
        model._noise_v = float(np.median(np.nan_to_num(errors)))
        return model, notes

    def runaways(self, values: Values) -> dict[str, str]:
        """Hold a slope that noise, or the model's own small error, could have made.

        Such a slope would only spoil the surface doping and V_FB.
        """
        slope = values.get("nslope_cm3_um", 0.0)
        if not (self.is_tangent and self.options["profile"] == "auto" and np.any(slope)):
            return {}
        change = np.max(np.abs(slope * self._onset(values).depth_um / values["nsub_cm3"]))
        vth = self.compute(values)
        denser = self.compute({**values, "nsub_cm3": 1.01 * values["nsub_cm3"]}) - vth
        flatter = (self.compute({**values, "nslope_cm3_um": 0.99 * slope}) - vth) / 0.01
        others = np.column_stack([np.ones_like(vth), denser])
        signal = np.linalg.norm(flatter - others @ np.linalg.lstsq(others, flatter, rcond=None)[0])
        # The doping must change by more than the model's own error can fake: 12 % down to the
        # deepest edge, or 25 % with confinement. Within four times the noise, it must by 60 %.
        faked = 0.25 if np.any(values.get("quantum")) else 0.12
        if change > (0.6 if signal < 4 * np.hypot(self._noise_v, 5e-5) else faked):
            return {}
        return {
            "nslope_cm3_um": sentence(
                "the data shows no slope beyond its noise and the model's own error. nsub_cm3 is "
                "the mean over the probed depths, and V_FB takes it to hold up to the surface. "
                "To fit a slope all the same, give ",
                Remedy("profile", "linear"),
            )
        }

    @quiet
    def _smooth_profile(self, columns: Values) -> None:
        """Place a free profile's knots, and choose how smooth it is."""
        if (biases := count(columns, "vbs")) < FEWEST_BIASES:
            raise DataError(
                f"a free profile needs {FEWEST_BIASES} body biases or more, and there are {biases}",
                sentence(
                    "Measure at 10 to 20 body biases, as widely spread as the junctions allow, "
                    "or use ",
                    Remedy("profile", "linear"),
                    ".",
                ),
            )
        uniform = self._uniform_doping(columns, columns["vth"])
        values = self._filled(columns, {"nsub_cm3": uniform})
        possible = np.isfinite(columns["vth"] - self.compute(values))
        values = {k: x[possible] if np.ndim(x) else x for k, x in values.items()}
        floats = not {"vfb", "work_function_v"} & set(columns)

        def residuals(body: Body) -> Floats:
            misses = values["vth"] - self._vth({**values, "nsub_cm3": body.surface_cm3}, body)
            return misses - floats * misses.mean(axis=-1, keepdims=True)

        profile, self._smoothed = fitted_profile(
            residuals,
            lambda body: self._onset(values, body).depth_um,
            uniform,
            possible.sum() - 1 - floats,
        )
        self.state |= {"knots": asdict(profile.knots), "strength_v": profile.strength_v}

    def penalty(self, values: Values) -> Floats:
        profile = self._profile
        return profile.penalty(values) if isinstance(profile, FreeProfile) else np.zeros(0)

    def effective(self) -> dict[str, str]:
        if isinstance(self._profile, FreeProfile):
            why = "it takes up the dose above the probed depths, which is only extrapolated"
        elif isinstance(self._profile, Implants) and self._has_boxes:
            why = "boxes stand for the Gaussians of the implants"
        else:
            return {}
        names = ("vfb", "work_function_v", "dose1_cm2", "dose2_cm2")
        return dict.fromkeys(names, why)

    def own_errors(self, values: Values) -> dict[str, float]:
        errors = super().own_errors(values)
        # The sizes are the misses in docs/validation/trench.md.
        if isinstance(self._profile, Implants) and self._has_boxes:
            shares = {"dose1_cm2": 0.3, "dose2_cm2": 0.3, "nsub_cm3": 0.5}
            return widened(errors, values, 0.1, shares)
        if self.state.get("dose_fitted"):
            shares = {"dose1_cm2": 0.05, "dose2_cm2": 0.05, "nsub_cm3": 0.2}
            return widened(errors, values, 0.03, shares)
        return widened(errors, values, 0.04, {}) if "knots" in self.state else errors

    def equations(self) -> list[str]:
        if self._is_numerical:
            return [*poisson_equations(), *self._profile.equations]
        return [
            *threshold_equations(self.is_tangent),
            *depletion_equations(self.is_tangent),
            *self._profile.equations,
        ]

    def spice(self, values: Values) -> list[str] | None:
        return spline_functions(self, values) if self._is_numerical else vth_functions(self, values)
