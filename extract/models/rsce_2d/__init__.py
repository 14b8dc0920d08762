"""A process found from its thresholds, with Poisson's equation in 2-D as the forward model."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, ClassVar, Self

import numpy as np

from extract.conditions import levels, same
from extract.errors import DataError
from extract.messages import VOLTS, Note, Remedy, sentence
from extract.models.base import Assumption, Floats, Quantity, Values
from extract.models.common import known_errors
from extract.models.common.builtin import (
    BuiltIn,
    best_trial,
    caution,
    refuse,
    require_depletion,
    require_forward_drain,
)
from extract.models.common.length_laws import MEAN, one_point_per_length
from extract.models.common.quantities import (
    L_UM,
    NI,
    NPOLY,
    OVERDRIVE,
    QUANTUM,
    TEMP_K,
    TOX_NM,
    VBS,
    VDS,
    WORK_FUNCTION,
)
from extract.models.rsce_2d import paper, process
from extract.models.rsce_2d.forward import Solver
from extract.models.rsce_2d.overdrive import OverdriveTable, pooled
from extract.models.rsce_2d.process import JUNCTION, POCKETS, WELL, Process, ProfileBody
from extract.physics.arrays import Array, quiet
from extract.physics.bodies import Body, LinearBody
from extract.physics.materials import VOLTS_PER_KELVIN, fermi_potential, oxide_capacitance
from extract.physics.poisson.thresholds import Biases
from extract.physics.threshold import Onset, tangent_onset

#: A pocket scatters more than the well, and so weighs more in the channel's resistance. Near
#: threshold, an inversion layer's mobility falls by about half for each decade of doping.
SCATTERING = Quantity(
    "mobility_exponent", r"\gamma", "", "power of the surface doping by which the mobility falls",
    default=1 / 3, low=0.0, high=1.0, remedy="It trades off with the pocket: leave it set.",
)  # fmt: skip

#: What the shapes and the solver miss in V_th, in V. It varies smoothly with the biases, so that a
#: length's points give about five independent numbers, however many they are.
_MISS, _INDEPENDENT = 2e-3, 5
#: The prior's standard deviation of each logarithm, and of the well's two terms. Most allow a
#: factor of 20 at 95 %. Implants' depths and junctions vary less, by a factor of 3 or 4.
_WIDE = 1.5
_NARROWER = {"pocket_shape": 0.5, "overlap_nm": 0.5, "xj_nm": 0.5}
_NARROWER |= {"pocket_depth_nm": 0.7, "long_depth_nm": 0.7}
#: The V_DS that higher ones are matched to, and the highest that has a tangent of its own, where
#: no fit has said otherwise.
_USUAL_LOW_VDS = (0.05, 0.1)
#: The step, as a share, over which a stand-in follows what is not a doping.
_SECANT = 0.01
#: How often a start's junctions may be halved.
_SHRINKINGS = 3
_TRIAL_DOPINGS = np.geomspace(1e14, 1e19, 101)
#: The standard errors that the shapes leave, from the misses in docs/validation/truth.md: as a
#: share of the doping at one depth, of that at the surface and of a parameter, and in V for Φ.
_OWN_LOCAL, _OWN_SURFACE, _OWN_OTHER, _OWN_VOLTS = 0.08, 0.2, 0.2, 0.02
#: That of a mean doping, for each mV of the fit's residual and for at least one. Shapes that left
#: 0.7 mV missed it by 4 %.
_OWN_MEAN = 0.04


def least_noise(l_um: Floats) -> float:
    """The scatter in V of independent points that would tell as little as these correlated ones."""
    return _MISS * max(1.0, np.size(l_um) / len(np.unique(l_um)) / _INDEPENDENT) ** 0.5


class Rsce2d(BuiltIn):
    """V_th of a series of gate lengths, from the well, the pockets and the junctions.

    It needs ``tox_nm``, and thresholds by max-g_m. A fit finds the process and the work function,
    and derives each length's mean doping and the quantities of `Rsce`.

    References
    ----------
    M. Suetake, M. Miura-Mattausch, H. J. Mattausch, S. Kumashiro, N. Shigyo, S. Odanaka and
    N. Nakayama, on the reverse-short-channel effect for circuit simulation.

    Examples
    --------
    >>> import extract
    >>> points = {"l_um": [0.1, 0.25, 5], "vbs": 0, "vds": 0.05, "temp_k": 300, "polarity": "n"}
    >>> values = {"nwell_cm3": 3e17, "npocket_cm3": 5e17, "tox_nm": 4, "work_function_v": -0.56}
    >>> rows = extract.predict("rsce-2d", points, values=values | {"overdrive": 0.2})
    >>> rows["vth"].round(2).tolist()
    [0.32, 0.32, 0.29]
    """

    name = "rsce-2d"
    title = "Well, pockets and junctions, by 2-D inverse modelling"
    paper = "Poisson's equation in 2-D, with the quantities of M. Suetake et al."
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"form": ("exact",)}
    fitter = "extract.inverse.process_fit:fit_process"
    presenter = "extract.inverse.presenter"
    costly = True
    purpose = "for the doping; takes about a minute"
    must_vary = ("vbs",)
    headline_names = (MEAN.name, WORK_FUNCTION.name, "s1", "s2")

    def __init__(self, **options: str) -> None:
        super().__init__(**options)
        self._solver = Solver()
        #: The values about which this is a linear stand-in, if it is one.
        self._about: Values | None = None
        self._start: Mapping[str, float] = {}

    @property
    def pockets(self) -> int:
        """How many pockets each gate edge may have: the short one, and then the long one."""
        return int(self.state.get("pockets", len(POCKETS)))

    def with_pockets(self, count: int, start: Mapping[str, float] | None = None) -> Self:
        """The model with so many pockets, whose fit goes on from these values."""
        model = copy.copy(self)
        model.state, model._start = self.state | {"pockets": count}, start or {}
        return model

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        inputs = [L_UM, VBS, VDS, TEMP_K]
        if "overdrives" not in self.state:
            inputs.append(replace(OVERDRIVE, default=self.state.get("overdrive")))
        well = (
            *WELL[:-1],
            replace(WELL[-1], default=self.state.get("probed_nm", WELL[-1].default)),
        )
        pockets = [
            q for k, own in enumerate(POCKETS) for q in own[: None if k < self.pockets else 1]
        ]
        return (
            *inputs,
            WORK_FUNCTION,
            *well,
            *pockets,
            *JUNCTION,
            SCATTERING,
            TOX_NM,
            NI,
            QUANTUM,
            NPOLY,
        )

    @property
    def _level(self) -> Quantity:
        return WORK_FUNCTION

    # The equations

    def _biases(self, values: Values) -> Biases:
        lowest, highest = self.state.get("low_vds", _USUAL_LOW_VDS)
        # A tangent at a V_DS of 0 is the limit of those at a small one.
        vds = np.maximum(values["vds"], 1e-4)
        if "overdrives" in self.state:
            overdrive = OverdriveTable(**self.state["overdrives"])(values["l_um"], values["vbs"])
        else:
            overdrive = values["overdrive"]
        low = np.where((vds < highest) | same("vds", vds, highest), vds, lowest)
        return Biases(values["vbs"], vds, low, overdrive)

    def _body(self, values: Values) -> Body:
        """The doping under each point's gate, averaged along the channel."""
        own, length = Process.of(values), 1e3 * values["l_um"]
        return ProfileBody(lambda depth: own.averaged(depth, length))

    def _onset(self, values: Values, body: Body, quantum: Array = 0.0, npoly: Array = 0.0) -> Onset:
        """A long gate on this body at threshold. Its ``gate`` is V_th less the work function."""
        vbs, _, low, overdrive = self._biases(values)
        oxide, silicon = oxide_capacitance(values["tox_nm"]), (values["temp_k"], values["ni_cm3"])
        onset = tangent_onset(
            body, oxide, vbs, low, lambda a: overdrive - 1.5 * a, *silicon, quantum, npoly
        )
        return onset._replace(gate=onset.gate - fermi_potential(body.surface_cm3, *silicon))

    def _classical(self, values: Values) -> Floats:
        """V_th less the work function, under a metal gate and with no confinement."""
        biases, about = self._biases(values), self._about
        if about is None:
            return self._solver(values, biases)
        own = Process(*(float(np.mean(x)) for x in vars(Process.of(about)).values()))
        # A solve can't resolve a tiny step in these, so the stand-in follows a secant.
        steps = {
            name: (values[name] / about[name] - 1) / _SECANT
            for name in ("tox_nm", "ni_cm3", SCATTERING.name)
            if not np.ndim(about[name]) and about[name]
        }
        steps = {name: step for name, step in steps.items() if 0 < np.max(np.abs(step)) < 1}
        held = {**values, **{name: about[name] for name in steps}}
        vth = first = self._solver(held, biases, own)
        for name, step in steps.items():
            moved = self._solver(held | {name: about[name] * (1 + _SECANT)}, biases, own)
            vth = vth + step * (moved - first)
        return vth

    @quiet
    def compute(self, values: Values) -> Floats:
        vth = self._classical(values)
        if np.any(values["quantum"]) or np.any(values["npoly_cm3"]):
            # Both effects follow the field under the gate, which the junctions weaken.
            body = self._body(values)
            plain = self._onset(values, body)
            field = 1 + (vth - plain.gate) * oxide_capacitance(values["tox_nm"]) / plain.charge
            field = np.maximum(field, 1e-3)
            effects = values["quantum"] * field ** (2 / 3), values["npoly_cm3"] / field**2
            vth = vth + self._onset(values, body, *effects).gate - plain.gate
        return values[WORK_FUNCTION.name] + vth

    def _linearised(self, values: Values) -> Self:
        model = copy.copy(self)
        # A doping that differs from point to point has no one process to be linear about.
        if self._about is None and not any(np.ndim(x) for x in vars(Process.of(values)).values()):
            model._about = values
        return model

    @quiet
    def parts(self, values: Values) -> dict[str, Floats]:
        onset = self._onset(values, self._body(values), values["quantum"], values["npoly_cm3"])
        long_channel = values[WORK_FUNCTION.name] + onset.gate
        return {
            "reverse short-channel": long_channel,
            "short-channel": self.compute(values) - long_channel,
        }

    def equations(self) -> list[str]:
        return [
            r"\varepsilon_\mathrm{si}\,\nabla^2 \psi = q\,(N - N_\mathrm{D} + n - p), \quad "
            r"\psi_\mathrm{gate} = V_\mathrm{GS} - \Phi",
            *process.EQUATIONS,
            r"R = \int \frac{N(x, 0)^\gamma\,dx}{\int n\,dy}, \quad V_\mathrm{th} = "
            r"V_\mathrm{GS} - V_\mathrm{ov} - V_\mathrm{DS}/2 \quad \mathrm{where} \quad "
            r"-2 R'/R'' = V_\mathrm{ov}",
        ]

    # What the numbers mean

    @quiet
    def derived(self, values: Values) -> dict[Quantity, Any]:
        lengths, each = one_point_per_length(values)
        found = paper.profile_lines(lengths, self._body(each), each)
        fall = -self.parts(values)["short-channel"]
        return paper.roll_off_terms(values, self._body(values).surface_cm3, fall) | found

    def doping(self, values: Values, depth_um: Floats) -> Floats:
        return self._body(values).doping(depth_um)

    def depletion_depth_um(self, values: Values) -> Floats:
        return self._onset(values, self._body(values)).depth_um

    @property
    def _own_mean(self) -> float:
        return _OWN_MEAN * max(1.0, 1e3 * self.state.get("misfit_v", 0.0))

    def doping_error(self, values: Values, depth_um: Floats) -> Floats:
        nearness = np.exp(-3 * depth_um / self.depletion_depth_um(values))
        return np.hypot(max(self._own_mean, _OWN_LOCAL), _OWN_SURFACE * nearness)

    def assumptions(self, values: Values) -> list[Assumption]:
        found = known_errors.assumptions({q.name: values[q.name] for q in self.quantities})
        scattering = values[SCATTERING.name] + 0.15
        return [*found, Assumption(SCATTERING.name, scattering, "0.15 in the mobility's exponent")]

    def effective(self) -> dict[str, str]:
        why = "a real implant has another shape, and this stands for its effect on V_th"
        return dict.fromkeys((q.name for own in (*POCKETS, JUNCTION) for q in own), why)

    def own_errors(self, values: Values) -> dict[str, float]:
        named = {name: values[name] for name in self.state.get("prior", ())}
        named |= {q.name: value for q, value in self.derived(values).items()}
        shares = {
            name: self._own_mean if name.startswith(MEAN.name) else _OWN_OTHER for name in named
        }
        errors = {name: shares[name] * abs(float(np.mean(named[name]))) for name in named}
        return errors | {WORK_FUNCTION.name: _OWN_VOLTS}

    def check(self, values: Values) -> None:
        absent = [own[0].name for own in POCKETS if np.all(values.get(own[0].name) == 0)]
        super().check({name: value for name, value in values.items() if name not in absent})
        require_forward_drain(values)
        require_depletion(values, values.get("nwell_cm3"))
        if "overlap_nm" in values and "l_um" in values:
            refuse(
                2 * values["overlap_nm"] >= 1e3 * values["l_um"],
                "with overlap_nm = {overlap:g} the junctions meet under a gate of {length:g} µm",
                "Check both values and their units.",
                overlap=values["overlap_nm"],
                length=values["l_um"],
            )
        if "overdrive" in values:
            refuse(
                values["overdrive"] < 3 * VOLTS_PER_KELVIN * values["temp_k"],
                "overdrive = {value:g} V is under 3 kT/q, so that g_m would peak below threshold",
                "It is I_D/g_m at peak g_m, in volts: usually 0.15 to 0.5.",
                value=values["overdrive"],
            )

    def cautions(self, values: Values) -> list[Note]:
        notes = super().cautions(values) + caution(
            Process.of(values).channel(0.0, values["overlap_nm"]) > 1e19,
            "The channel's doping is above 1e19 cm⁻³, where silicon is degenerate and the model "
            "fails. A wrong tox_nm is the usual cause.",
            "tox_nm",
        )
        return notes + caution(
            "prior" in self.state and np.ptp(values["temp_k"]) > 5,
            sentence(
                "The model follows temperature through kT and n_i alone, so that any other change "
                "goes into the doping. Fit each temperature with ",
                Remedy("by", "temp_k"),
                ".",
            ),
            "temp_k",
        )

    # Fitting

    def for_fit(self, columns: Values, methods: Sequence[str]) -> tuple[Self, list[Note]]:
        model = copy.copy(self)
        model.state = {"pockets": self.pockets}
        measured = np.broadcast_to(columns.get("overdrive", np.nan), len(methods)) > 0
        if not measured.any():
            raise DataError(
                f"model {self.name} needs the overdrive of max-gm curves, which the data lacks",
                sentence(
                    *("Fit the curves with ", Remedy("method", "max-gm"), ", or give I_D/g_m at "),
                    *("peak g_m with ", Remedy("values", {"overdrive": VOLTS}), "."),
                ),
            )
        if not {"l_um", "vds"} <= set(columns):  # The driver will ask.
            return model, []
        points = {k: x[measured] if np.ndim(x) else x for k, x in self._filled(columns).items()}
        matched = np.asarray(methods)[measured] == "matched-current"
        tangents = np.where(matched, np.abs(points.get("partner_vds", np.nan)), points["vds"])
        low = levels("vds", tangents)
        # A table that names no method has its tangents at the low drain voltages.
        low = low if all(methods) else low[(low <= _USUAL_LOW_VDS[1]) | (low == low[:1])]
        model.state["low_vds"] = low[[0, -1]].tolist() if len(low) else list(_USUAL_LOW_VDS)
        if np.ptp(points["overdrive"]) == 0:  # One value was given for all, and stays an input.
            model.state["overdrive"] = float(points["overdrive"][0])
        else:
            table = pooled(points["l_um"], points["vbs"], points["overdrive"])
            model.state["overdrives"] = asdict(table)
        model.state |= model._expectations(points, columns)
        return model, []

    @quiet
    def _expectations(self, points: Values, given: Collection[str]) -> dict[str, Any]:
        """The centres of the prior, from the longest gate's body effect and the shortest gate."""
        trials = self._onset(points, LinearBody(_TRIAL_DOPINGS[:, None]))
        rows = same("l_um", points["l_um"], points["l_um"].max())
        rows &= points["vds"] <= 1.01 * points["vds"][rows].min()
        misses = (points["vth"] - points[WORK_FUNCTION.name] - trials.gate)[:, rows]
        centred = len(levels("vbs", points["vbs"][rows])) > 1
        well = best_trial(_TRIAL_DOPINGS, misses, centred=centred)
        probed = 1e3 * float(np.nanmax(trials.depth_um[well == _TRIAL_DOPINGS]))
        # A process's shortest gate is at most some 50 oxides long, even if it was not measured.
        shortest = float(min(1e3 * points["l_um"].min(), 50 * np.min(points["tox_nm"])))
        centres = {"nwell_cm3": well, "well_slope": 0.0, "well_bend": 0.0}
        centres |= {"xj_nm": 0.5 * shortest, "overlap_nm": 0.15 * shortest}
        pockets = (2 * well, 0.6 * shortest, 50.0, 1.4), (0.5 * well, 5 * shortest, 50.0)
        for own, usual in zip(POCKETS[: self.pockets], pockets, strict=False):
            centres |= {q.name: centre for q, centre in zip(own, usual, strict=True)}
        prior = {name: centre for name, centre in centres.items() if name not in given}
        return {"prior": prior, "probed_nm": float(f"{probed:.2g}")}

    def prior_width(self, name: str) -> float | None:
        """The prior's standard deviation of a parameter, or of its logarithm if that is fitted."""
        return _NARROWER.get(name, _WIDE) if name in self.state.get("prior", ()) else None

    def penalty(self, values: Values) -> Floats:
        pulls = [
            (np.log(values[name] / centre) if centre else values[name]) / self.prior_width(name)
            for name, centre in self.state.get("prior", {}).items()
        ]
        return least_noise(values["l_um"]) * np.array(pulls)

    def default_free(self, known: Values) -> tuple[list[str], list[Note]]:
        return [WORK_FUNCTION.name, *self.state.get("prior", ())], []

    def bounds(self, known: Values) -> dict[str, tuple[float, float]]:
        return {"overlap_nm": (1.0, 400 * float(np.min(known["l_um"])))}

    def _starts(self, known: Values, observed: Floats) -> Iterable[dict[str, Any]]:
        """The prior's centre, with smaller junctions if a short gate would punch through."""
        start = {**self.state.get("prior", {}), **self._start}
        if any(
            value is None for value in self._filled(known, start).values()
        ):  # The driver will ask for it.
            return [start]
        for _ in range(_SHRINKINGS):
            if np.isfinite(self.compute(self._filled(known, start))).all():
                break
            start |= {name: start[name] / 2 for name in ("xj_nm", "overlap_nm") if name in start}
        return [self._levelled(known, observed, start)]
