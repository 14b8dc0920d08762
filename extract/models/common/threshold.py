"""What the V_th models share: which threshold they compute, and the gate that it is measured on.

A model supplies its silicon (`_body`) and its gate capacitance (`_oxide`). `_onset` then finds the
threshold of either kind, and `_vth` adds the flat-band voltage.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, ClassVar, Self

import numpy as np

from extract.conditions import levels, nominal
from extract.errors import DataError, Note, UsageError
from extract.messages import VOLTS, Remedy, sentence
from extract.models.base import Assumption, Floats, Quantity, Values
from extract.models.common import known_errors
from extract.models.common.bias_coverage import FreeSet, count, groups
from extract.models.common.builtin import BuiltIn, best_trial, caution, refuse, require_depletion
from extract.models.common.overdrive import DriveLaw, pooled_drive
from extract.models.common.profiles import floor_notes, slope_scale
from extract.models.common.quantities import (
    NI,
    NPOLY,
    OVERDRIVE,
    QUANTUM,
    TOX_NM,
    VDS,
    VFB,
    WORK_FUNCTION,
)
from extract.physics.arrays import Array, quiet
from extract.physics.bodies import Body, LinearBody
from extract.physics.materials import (
    ROOM_K,
    VOLTS_PER_KELVIN,
    fermi_potential,
    oxide_capacitance,
    surface_potential,
)
from extract.physics.threshold import Onset, classical_onset, tangent_onset

#: The doping whose flat-band voltage ``vfb`` is, where the devices of a fit differ in doping.
REFERENCE_CM3 = 1e17
#: The methods that give a tangent's threshold. A table with an overdrive need not name one.
_TANGENT_METHODS = {"max-gm", "matched-current", ""}
#: The low V_DS where none is known, and the highest that a prediction takes for a low one.
_USUAL_VDS, _HIGHEST_LOW_VDS = 0.05, 0.1
_NOT_SIZES = ("vbs", "vds", "overdrive", "vfb")
_TRIAL_DOPINGS = np.geomspace(1e14, 1e19, 101)


class ThresholdModel(BuiltIn):
    """V_th of a body under a gate, at φ_s = 2φ_F (``classical``) or by the max-g_m ``tangent``.

    A fit resolves the option ``auto``. Left as it is, it computes the classical threshold.
    """

    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **BuiltIn.choices,
        "threshold": ("auto", "tangent", "classical"),
    }
    #: Whether the doping depends on depth, so that a report draws it.
    has_profile: ClassVar[bool] = True

    def __init__(self, **options: str) -> None:
        super().__init__(**options)
        if self.is_paper and self.is_tangent:
            raise UsageError(
                "the paper's form has the classical threshold, not the tangent",
                sentence(
                    "Leave out ",
                    Remedy("form", "paper"),
                    " or ",
                    Remedy("threshold", "tangent"),
                    ".",
                ),
            )

    # What a model supplies

    @abstractmethod
    def _body(self, values: Values) -> Body:
        """The silicon under each point's device."""

    def _uniform_body(self, values: Values, doping_cm3: Array) -> Body:
        """Silicon of the same shape, with one doping."""
        return LinearBody(doping_cm3)

    def _oxide(self, values: Values) -> Array:
        """The gate's capacitance, in F per cm² of the silicon surface."""
        return oxide_capacitance(values["tox_nm"])

    def _long_surface(self, values: Values) -> Array:
        """The surface doping that ``vfb`` goes with."""
        return self._body(values).surface_cm3

    def _offer(self, free: FreeSet) -> None:
        """Add what the data can determine to the free set, which has ``vfb`` already."""

    # The threshold

    @property
    def is_tangent(self) -> bool:
        """Whether this is the threshold that the max-g_m tangent measures."""
        return self.options["threshold"] == "tangent"

    def _onset(self, values: Values, body: Body | None = None, oxide: Array = None) -> Onset:
        """The device at threshold, or the same with another body or gate capacitance."""
        body = self._body(values) if body is None else body
        oxide = self._oxide(values) if oxide is None else oxide
        gate = values.get("quantum", 0.0), values.get("npoly_cm3", 0.0)
        silicon = values["temp_k"], values["ni_cm3"]
        if not self.is_tangent:
            phi_s = surface_potential(body.surface_cm3, *silicon) + values.get("phi_excess", 0.0)
            return classical_onset(body, oxide, values["vbs"], phi_s, *gate)
        excess = values.get("phi_excess", 0.0)
        vbs, vds = values["vbs"] - excess, self._low_vds(values)
        onset = tangent_onset(body, oxide, vbs, vds, self._inversion(values), *silicon, *gate)
        return onset._replace(gate=onset.gate + excess)

    def _inversion(self, values: Values) -> Callable[[Array], Array]:
        """Q_i/C_ox in V at peak g_m, as a function of the slope voltage a."""
        if "drive" not in self.state:
            return lambda a: values["overdrive"] - 1.5 * a
        drive = DriveLaw(**self.state["drive"])(values)
        return lambda a: drive * np.sqrt(a)

    def _low_vds(self, values: Values) -> Array:
        """The V_DS of the curve that the tangent is drawn on."""
        highest = self.state.get("low_vds", _HIGHEST_LOW_VDS)
        return np.minimum(values.get("vds", highest), highest)

    @quiet
    def _flat_band(self, values: Values, body: Body) -> Array:
        """V_FB of each point. Under the tangent, it is the work function that is common to all."""
        if not self.is_tangent and WORK_FUNCTION.name not in values:
            return values["vfb"]
        own = fermi_potential(body.surface_cm3, values["temp_k"], values["ni_cm3"])
        if WORK_FUNCTION.name in values:
            return values[WORK_FUNCTION.name] - own
        return values["vfb"] + self._reference_fermi(values) - own

    @quiet
    def _reference_fermi(self, values: Values) -> Array:
        """φ_F of the silicon whose flat-band voltage ``vfb`` is."""
        doping = self.state.get("reference_cm3") or self._long_surface(values)
        temp_k = self.state.get("reference_k") or values["temp_k"]
        return fermi_potential(doping, temp_k, values["ni_cm3"])

    def _vth(self, values: Values, body: Body | None = None, oxide: Array = None) -> Floats:
        """V_FB + φ_s + Q_dep/C_ox, or its counterpart for the tangent."""
        body = self._body(values) if body is None else body
        return self._flat_band(values, body) + self._onset(values, body, oxide).gate

    def compute(self, values: Values) -> Floats:
        return self._vth(values)

    # Declarations

    @property
    def _level(self) -> Quantity:
        return WORK_FUNCTION if self.state.get("work_function") else VFB

    def _declared(self, *own: Quantity) -> tuple[Quantity, ...]:
        """A model's own quantities, with those of the gate and of the tangent."""
        declared = [self._level if q is VFB else q for q in own]
        if self.is_tangent:
            pooled = "drive" in self.state
            if VDS not in own and self.state.get("several_vds", True):
                declared.insert(0, replace(VDS, default=self.state.get("low_vds", _USUAL_VDS)))
            if not pooled:
                declared.insert(0, replace(OVERDRIVE, default=self.state.get("overdrive")))
        return (*declared, TOX_NM, NI, *(() if self.is_paper else (QUANTUM, NPOLY)))

    def _settle(self, columns: Values, given: Collection[str]) -> dict[str, Any]:
        if WORK_FUNCTION.name not in given or self.is_paper:
            return {}
        if VFB.name in given:
            raise UsageError(
                f"vfb and {WORK_FUNCTION.name} are both given, and each follows from the other",
                "Keep one of the two.",
            )
        return {"work_function": True}

    def default_free(self, known: Values) -> tuple[list[str], list[Note]]:
        level = self._level.name
        free = FreeSet({**known, "vfb": known[level]} if level in known else known)
        free.offer("vfb")
        self._offer(free)
        return [level if name == "vfb" else name for name in free.names], free.notes

    def derived(self, values: Values) -> dict[Quantity, Any]:
        if not (self.is_tangent or self._level is WORK_FUNCTION):
            return {}
        fermi = self._reference_fermi(values)
        other, sign = (WORK_FUNCTION, 1) if self._level is VFB else (VFB, -1)
        found = np.ravel(values[self._level.name] + sign * fermi)
        return {other: found[0]} if np.ptp(found) < 1e-4 else {}

    def assumptions(self, values: Values) -> list[Assumption]:
        return known_errors.assumptions({q.name: values[q.name] for q in self.quantities})

    def own_errors(self, values: Values) -> dict[str, float]:
        onset = self._onset(values)
        oxide_drop = onset.charge / self._oxide(values)
        errors = known_errors.long_channel(
            values, oxide_drop, onset.depth_um, tangent=self.is_tangent
        )
        if "overdrive" in self.state and np.ptp(values["vbs"]):  # A real one changes with V_BS.
            return known_errors.widened(errors, values, 0.02, {"nsub_cm3": 0.08})
        return errors

    def doping_error(self, values: Values, depth_um: Floats) -> Floats:
        body, temp_k = self._body(values), float(np.mean(values["temp_k"]))
        return known_errors.profile_error(body, depth_um, temp_k, tangent=self.is_tangent)

    # Checks

    def _surface_if_known(self, values: Values) -> Array | None:
        try:
            with np.errstate(all="ignore"):
                return self._body(values).surface_cm3
        except KeyError:  # it depends on a free parameter
            return None

    def check(self, values: Values) -> None:
        super().check(values)
        require_depletion(values, self._surface_if_known(values))
        if self.is_tangent and "overdrive" in values:
            refuse(
                values["overdrive"] < 3 * VOLTS_PER_KELVIN * values.get("temp_k", ROOM_K),
                "overdrive = {value:g} V is under 3 kT/q, so that g_m would peak below threshold",
                "It is I_D/g_m at peak g_m, in volts: usually 0.15 to 0.5.",
                value=values["overdrive"],
            )

    def cautions(self, values: Values) -> list[Note]:
        body = self._body(values)
        notes = super().cautions(values) + caution(
            body.surface_cm3 > 1e19,
            "The surface doping is above 1e19 cm⁻³, where silicon is degenerate and the model "
            "fails. A wrong tox_nm is the usual cause.",
            "nsub_cm3",
        )
        if isinstance(body, LinearBody):
            notes += floor_notes(body, self._onset(values, body).depth_um)
        return notes

    def depletion_depth_um(self, values: Values) -> Floats | None:
        return self._onset(values).depth_um if self.has_profile else None

    def doping(self, values: Values, depth_um: Floats) -> Floats | None:
        return self._body(values).doping(depth_um) if self.has_profile else None

    # Before a fit

    def for_fit(self, columns: Values, methods: Sequence[str]) -> tuple[Self, list[Note]]:
        measured = np.broadcast_to(columns.get("overdrive", np.nan), len(methods)) > 0
        others = sorted(set(methods) - _TANGENT_METHODS)
        lacking = "these thresholds have no overdrive"
        if others:
            lacking = f"these thresholds are by {', '.join(others)}"
        elif measured.any():
            lacking = ""
        if self.is_tangent and not measured.any():
            raise DataError(
                f"the tangent threshold needs the overdrive of max-gm curves, and {lacking}",
                sentence(
                    "Fit the curves with ",
                    Remedy("method", "max-gm"),
                    ", or give I_D/g_m at peak g_m with ",
                    Remedy("values", {"overdrive": VOLTS}),
                    ", or use ",
                    Remedy("threshold", "classical"),
                    ".",
                ),
            )
        asked = self.options["threshold"]
        by_hand = self.is_paper or np.any(columns.get("phi_excess", 0.0))
        if asked == "classical" or (asked == "auto" and (lacking or by_hand)):
            model = self.with_options(threshold="classical")
            notes = [known_errors.classical_note(lacking)]
        else:
            model = self.with_options(threshold="tangent")
            model._pool(columns, np.asarray(methods))
            notes = caution(
                bool(others),
                sentence(
                    f"The model computes the max-gm threshold, and {lacking}. The difference goes "
                    "into V_FB and the doping. Use ",
                    Remedy("method", "max-gm"),
                    ".",
                ),
                "method",
            )
        model.state["ranges"] = {  # over which an export must follow the model
            name: [float(np.nanmin(columns[name])), float(np.nanmax(columns[name]))]
            for name in ("l_um", "w_um", "vbs")
            if name in columns
        }
        return model, notes + self._temperature_notes(columns)

    def _temperature_notes(self, columns: Values) -> list[Note]:
        kelvin = np.ravel(columns.get("temp_k", ROOM_K))
        low, high = np.nanmin(kelvin), np.nanmax(kelvin)
        message = sentence(
            f"The points span {low:g} to {high:g} K. Model {self.name} follows temperature through "
            "kT and n_i alone, with no coefficient to fit, so that any other change goes into its "
            "residuals and its doping. Fit each with ",
            Remedy("by", "temp_k"),
            ", or use model geometry.",
        )
        span = {"low_k": float(low), "high_k": float(high)}
        return [Note("temperature-law", message, ("temp_k",), span)] if high - low > 5 else []

    def _pool(self, columns: Values, methods: Any) -> None:
        """Save the low V_DS and a law for the overdrive, so that a prediction needs neither."""
        filled = self._filled(columns)
        names = [q.name for q in self.quantities]
        if any(filled[name] is None for name in names):  # The driver will ask for it.
            return
        points = {name: np.broadcast_to(filled[name], len(methods)) for name in (*names, "vth")}
        points["overdrive"] = np.where(points["overdrive"] > 0, points["overdrive"], np.nan)
        points["vds"] = np.abs(points["vds"])
        partner = np.abs(columns.get("partner_vds", np.nan))
        low = np.where(methods == "matched-current", partner, points["vds"])
        low = levels("vds", low[np.isfinite(points["overdrive"])])
        kelvin = levels("temp_k", points["temp_k"])
        self.state = {
            "low_vds": float(low[-1]) if len(low) else _USUAL_VDS,
            "several_vds": len(low) > 1,
            "reference_k": float(kelvin[0]) if len(kelvin) == 1 else ROOM_K,
        }
        process = [name for name in names if name.startswith(("nsub", "dose", "range", "straggle"))]
        if any(count(columns, name) >= 2 for name in process) and count(columns, "vfb") < 2:
            self.state["reference_cm3"] = REFERENCE_CM3

        if np.ptp(points["overdrive"]) == 0:  # One value was given for all, and stays an input.
            self.state["overdrive"] = float(points["overdrive"][0])
            return
        own = [name for name in names if name in columns and name not in _NOT_SIZES]
        sizes = {name: nominal(name, points[name]) for name in own if np.all(points[name] > 0)}
        devices = groups(np.zeros(len(methods)), *(100 * np.log(x) for x in sizes.values()))
        slope_v = self._slope_voltages(points, devices, "nsub_cm3" in columns)
        if law := pooled_drive(points["overdrive"], slope_v, points["vbs"], sizes, devices):
            self.state["drive"] = asdict(law)

    @quiet
    def _slope_voltages(self, points: Values, devices: list[Any], doping_given: bool) -> Floats:
        """Each point's slope voltage, for the uniform doping that best explains its device."""
        trials = _TRIAL_DOPINGS[:, None]
        onset = self._onset(points, self._uniform_body(points, trials))
        residuals = points["vth"] - points["vfb"] - onset.gate
        slope_v = np.full(len(points["vth"]), np.nan)
        for device in devices:
            # Leave out a point that is possible for under 30 % of the trial dopings.
            rows = device[np.isfinite(residuals[:, device]).mean(axis=0) > 0.3]
            if len(rows):
                centred = count({"vbs": points["vbs"][rows]}, "vbs") >= 2
                doping = best_trial(_TRIAL_DOPINGS, residuals[:, rows], centred=centred)
                doping = points["nsub_cm3"][rows[0]] if doping_given and not centred else doping
                slope_v[rows] = onset.slope_v[np.argmin(np.abs(np.log(trials / doping))), rows]
        return slope_v

    def scales(self, known: Values, observed: Floats) -> dict[str, float]:
        doping = self._uniform_doping(known, observed)
        by_unit = {"cm⁻³": doping, "cm⁻³/µm": slope_scale(doping)}
        linear = [q for q in self.quantities if not q.log and q is not NPOLY]
        return {q.name: by_unit[q.unit] for q in linear if q.unit in by_unit}

    @quiet
    def _uniform_doping(self, known: Values, observed: Floats, rows: Any = True) -> float:
        """The uniform doping under a flat surface that best explains these rows' body effect.

        Where they have one body bias, it is the doping that explains V_th itself.
        """
        rows = np.broadcast_to(rows, observed.shape)
        filled: Values = {"vfb": VFB.typical} | self._filled(known)
        at = {
            name: np.broadcast_to(filled[name], observed.shape)[rows]
            for name in ("vfb", "vbs", "temp_k", "ni_cm3", "tox_nm")
        }
        trials = _TRIAL_DOPINGS[:, None]
        phi_s = surface_potential(trials, at["temp_k"], at["ni_cm3"])
        gate = classical_onset(
            LinearBody(trials), oxide_capacitance(at["tox_nm"]), at["vbs"], phi_s
        )
        residuals = observed[rows] - at["vfb"] - gate.gate
        possible = np.isfinite(residuals).all(axis=1) & (phi_s > np.max(known["vbs"])).all(axis=1)
        possible[-1] = True
        centred = count(at, "vbs") >= 2
        return best_trial(_TRIAL_DOPINGS[possible], residuals[possible], centred=centred)


_OXIDE = r"C_\mathrm{ox} = \varepsilon_\mathrm{ox}/t_\mathrm{ox}"
_MOMENT = (
    r"\frac{q}{\varepsilon_\mathrm{si}}\int_0^X x\,N\,dx, \quad Q_\mathrm{dep} = q\int_0^X N\,dx"
)


def threshold_equations(tangent: bool, rest: str = "", oxide: str = r"C_\mathrm{ox}") -> list[str]:
    """The line for V_th, with ``rest`` added and the capacitance ``oxide``, and then its terms."""
    body = rf"Q_\mathrm{{dep}}/{oxide}"
    if not tangent:
        return [rf"V_\mathrm{{th}} = V_\mathrm{{FB}} + \phi_\mathrm{{s}} + {body}{rest}"]
    return [
        rf"V_\mathrm{{th}} = \Phi + \psi + {body} - 1.5\,a + V_\mathrm{{poly}}{rest}",
        r"\Phi = V_\mathrm{FB} + \phi_\mathrm{F}(N_0), \quad "
        r"\phi_\mathrm{F}(N) = v\,\ln(N/n_\mathrm{i}), \quad v = kT/q, \quad V_\mathrm{poly} = "
        r"\frac{Q_\mathrm{dep}^2}{2 q\,\varepsilon_\mathrm{si} N_\mathrm{poly}}",
        rf"Q_\mathrm{{i}} = {oxide}\,(V_\mathrm{{ov}} - 1.5\,a), \quad "
        r"r = \frac{Q_\mathrm{i}}{Q_\mathrm{i} + 2 Q_\mathrm{dep}}, \quad "
        rf"a = v\,[1 + r + (1 - r)\,C_\mathrm{{d}}/{oxide}]",
        r"\psi = v\,\ln\frac{Q_\mathrm{i}\,(Q_\mathrm{i} + 2 Q_\mathrm{dep})}"
        r"{2\,\varepsilon_\mathrm{si}\,kT\,n_\mathrm{i}} + \eta_\mathrm{q}\,b\,"
        r"(Q_\mathrm{dep}/\varepsilon_\mathrm{si})^{2/3}",
        r"V_\mathrm{dep} = \psi + 2 v \ln(1 - r) + \phi_\mathrm{F}(N(X)) - v - V_\mathrm{BS}"
        r" + V_\mathrm{DS,low}/2",
    ]


def depletion_equations(tangent: bool) -> list[str]:
    """The depletion layer under a flat surface."""
    if tangent:
        silicon = r"C_\mathrm{d} = \varepsilon_\mathrm{si}/X"
        return [rf"V_\mathrm{{dep}} = {_MOMENT}, \quad {silicon}, \quad {_OXIDE}"]
    return [
        r"\phi_\mathrm{s} = 2\,\frac{kT}{q}\ln\frac{N_0}{n_\mathrm{i}}, \quad " + _OXIDE,
        r"\phi_\mathrm{s} - V_\mathrm{BS} = " + _MOMENT,
    ]


def poisson_equations(sidewalls: str = "") -> list[str]:
    """The threshold from Poisson's equation, with the term ``sidewalls`` added to its charge."""
    return [
        r"V_\mathrm{th} = \Phi + V_\mathrm{g} - V_\mathrm{ov} + V_\mathrm{poly} \quad "
        r"\mathrm{where} \quad -2\,\frac{dR/dV_\mathrm{g}}{d^2R/dV_\mathrm{g}^2} = V_\mathrm{ov}, "
        r"\quad 1/R = \int n\,dx",
        r"\varepsilon_\mathrm{si}\,\frac{d^2\psi}{dx^2} = q\,(N + n - p)" + sidewalls,
        r"-\varepsilon_\mathrm{si}\,\frac{d\psi}{dx}(0) = C_\mathrm{ox}\,(V_\mathrm{g} - \psi(0)), "
        r"\quad " + _OXIDE,
        r"n = n_\mathrm{i}\,e^{(\psi - \Delta_\mathrm{q})/v}, \quad "
        r"p = n_\mathrm{i}\,e^{(V_\mathrm{BS} - V_\mathrm{DS,low}/2 - \psi)/v}, \quad v = kT/q",
        r"\Phi = V_\mathrm{FB} + v\,\ln(N_0/n_\mathrm{i}), \quad \Delta_\mathrm{q} = "
        r"\eta_\mathrm{q}\,b\,(Q_\mathrm{dep}/\varepsilon_\mathrm{si})^{2/3}, \quad "
        r"V_\mathrm{poly} = \frac{Q_\mathrm{dep}^2}{2 q\,\varepsilon_\mathrm{si} N_\mathrm{poly}}",
    ]
