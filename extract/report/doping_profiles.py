"""The doping under each device of a fit, with its 95 % band and the depths that were probed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from extract.curves import Floats
from extract.errors import DataError
from extract.fitting.columns import numbers
from extract.fitting.prediction import with_constraints
from extract.models.base import Values, own_presentation
from extract.report.figures import slices
from extract.report.figures.view import FitView, quietly

#: How far a profile is given, as a multiple of its deepest depletion edge.
BEYOND = 1.15
_STEPS = 120
_MOST_PROFILES = 200
_DOUBTFUL = ("undetermined", "at-bound")
#: A band is cut off at this many e-foldings, where it has long ceased to say anything.
_WIDEST = 10.0


@dataclass(frozen=True)
class DeviceProfile:
    """The doping under the devices that share it."""

    #: The inputs that tell it from the other profiles.
    at: dict[str, float]
    values: Values
    #: The shallowest and the deepest depletion edge among its points, in µm.
    probed: tuple[float, float]
    #: The parameters that it depends on.
    parameters: list[str]
    undetermined: bool

    def depths(self, deepest: float = np.inf) -> Floats:
        """Fine steps down from the surface, with both ends of the probed range among them."""
        steps = np.linspace(0, min(BEYOND * self.probed[1], deepest), _STEPS + 1)
        return np.unique(np.concatenate([steps, self.probed]))

    def is_probed(self, depth: Floats) -> np.ndarray:
        return (depth >= self.probed[0]) & (depth <= self.probed[1])


def profiles(view: FitView) -> list[DeviceProfile]:
    """Each distinct profile. None if the model has no doping or can't say how deep it sees."""
    edges = quietly(view.model.depletion_depth_um, view.values)
    if edges is None or not np.isfinite(edges).any():
        return []
    edges = np.broadcast_to(edges, view.observed.shape)
    if quietly(view.model.doping, view.at(0), np.zeros(1)) is None:
        return []
    depths = np.linspace(0, np.nanmax(edges), 12)
    telling = [name for name in view.geometry if _tells(view, name, depths)]
    estimates, local = view.result.parameters, view.model.sparsity(view.values)
    # A prior bounds what the data leaves open, so the covariance then gives a band even so.
    has_prior = len(quietly(view.model.penalty, view.values)) > 0
    found = []
    for rows in slices.spread(slices.groups(view.grid, telling), _MOST_PROFILES):
        values = view.at(int(rows[0]))
        probed = (float(np.nanmin(edges[rows])), float(np.nanmax(edges[rows])))
        depths = np.linspace(0, BEYOND * probed[1], _STEPS)
        near = [name for name in estimates if name not in local or local[name][rows[0]]]
        used = [name for name in near if _uses(view, values, name, depths)]
        at = {name: float(view.grid[name].iloc[rows[0]]) for name in telling}
        doubtful = not has_prior and any(estimates[name].status in _DOUBTFUL for name in used)
        found.append(DeviceProfile(at, values, probed, used, doubtful))
    return found


def leading(shown: Sequence[DeviceProfile]) -> DeviceProfile:
    """The profile that speaks for the others: that of the largest device that determines one."""
    return next((profile for profile in reversed(shown) if not profile.undetermined), shown[-1])


def doping(view: FitView, values: Values, depth: Floats) -> Floats:
    """N_sub in cm⁻³ at these depths in µm."""
    found = np.asarray(quietly(view.model.doping, values, depth), dtype=float)
    return np.broadcast_to(found, depth.shape)


def band(view: FitView, profile: DeviceProfile, depth: Floats) -> tuple[Floats, Floats]:
    """The 95 % limits of the doping: NaN where it wasn't fitted, or isn't determined.

    They hold the scatter of the points, the model's own error and each error that the user gave.
    """
    from scipy.special import ndtri, stdtrit

    result = view.result
    fitted = [view.terms[name] for name, e in result.parameters.items() if e.vary]
    # A smooth curve of many coefficients uses up at least a level and a slope.
    curve = sum(getattr(term, "coefficient", False) for term in fitted)
    spare = max(result.n_points - len(fitted) + max(curve - 2, 0), 1)
    given = [shift(view, profile, line, depth) for line in result.settings.get("errors", {})]
    own = quietly(view.model.doping_error, profile.values, depth)
    systematic = ndtri(0.975) * np.sqrt(own**2 + np.sum(np.square(given), axis=0))
    reach = np.hypot(stdtrit(spare, 0.975) * _log_stderr(view, profile, depth), systematic)
    here, factor = doping(view, profile.values, depth), np.exp(np.minimum(reach, _WIDEST))
    return here / factor, here * factor


def shift(view: FitView, profile: DeviceProfile, line: str, depth: Floats) -> Floats:
    """How far one line of the budget, other than the model's own error, moves ln N_sub."""
    estimates = view.result.parameters
    steps = {name: estimates[name].systematic.get(line, 0.0) for name in profile.parameters}
    if line in steps:
        steps[line] = view.result.settings.get("errors", {}).get(line, steps[line])
    return _log_change(view, profile.values, view.model.mirror(steps, view.sign), depth)


def doping_frame(view: FitView, shown: Sequence[DeviceProfile]) -> pd.DataFrame:
    """The profiles one under another, as doping.csv has them."""
    parts = []
    for profile in shown:
        depth = profile.depths()
        low, high = band(view, profile, depth)
        columns = {"depth_um": depth, "nsub_cm3": doping(view, profile.values, depth)}
        columns |= {"low_cm3": low, "high_cm3": high, "probed": profile.is_probed(depth)}
        parts.append(pd.DataFrame(columns).assign(**profile.at))
    return pd.concat(parts, ignore_index=True)


def doping_maps(view: FitView, shown: Sequence[DeviceProfile]) -> list[Mapping[str, Floats]]:
    """N(x, y) under each of these devices, if the model has it.

    Each has the axes ``x_um`` (from the source's gate edge) and ``depth_um``, and on their grid
    the channel's dopant ``nsub_cm3`` and the source's and drain's ``nsd_cm3``.
    """
    own = own_presentation(view.model, "doping_map")
    return [own(view.result, profile.values) for profile in shown] if own else []


def map_frame(shown: Sequence[DeviceProfile], maps: Sequence[Mapping[str, Floats]]) -> pd.DataFrame:
    """The maps with a row for each node, as doping_map.csv has them."""
    parts = []
    for profile, grid in zip(shown, maps, strict=True):
        x, depth = np.meshgrid(grid["x_um"], grid["depth_um"], indexing="ij")
        columns = {
            "l_um": float(profile.values["l_um"]),
            "x_um": x.ravel(),
            "depth_um": depth.ravel(),
        }
        parts.append(
            pd.DataFrame(columns | {k: np.ravel(grid[k]) for k in ("nsub_cm3", "nsd_cm3")})
        )
    return pd.concat(parts, ignore_index=True)


def check_known(known: pd.DataFrame) -> None:
    """Raise DataError unless the table is a doping profile."""
    depth, known_doping = numbers(known, "depth_um"), numbers(known, "nsub_cm3")
    if np.count_nonzero(np.isfinite(depth) & (known_doping > 0)) < 2:
        raise DataError(
            "the known profile has fewer than two rows with a depth and a positive doping",
            "Give depth_um and nsub_cm3, and l_um if it changes with the gate length.",
        )


def _log_stderr(view: FitView, profile: DeviceProfile, depth: Floats) -> Floats:
    """The statistical error of ln N_sub, from the covariance of the parameters."""
    uncertainty = view.result.uncertainty
    if uncertainty is None or profile.undetermined:
        return np.full(len(depth), np.nan)
    errors = uncertainty.stderr(np.eye(len(uncertainty.names)))
    gradients = np.zeros((len(depth), len(errors)))
    for k, name in enumerate(uncertainty.names):
        if name in profile.parameters:
            step = 1e-4 * (errors[k] or np.nan)
            gradients[:, k] = _log_change(view, profile.values, {name: step}, depth) / step
    return uncertainty.stderr(gradients)


def _log_change(view: FitView, values: Values, steps: Values, depth: Floats) -> Floats:
    moved = {**values, **{name: values[name] + step for name, step in steps.items()}}
    with np.errstate(all="ignore"):
        after = doping(view, with_constraints(view.result, moved), depth)
        return np.log(after / doping(view, values, depth))


def _tells(view: FitView, name: str, depths: Floats) -> bool:
    """Whether the profile changes with this input."""
    here = view.at(0)
    others = slices.spread(list(np.unique(view.values[name])), 4)
    return any(_moves(view, here, name, value - here[name], depths) for value in others)


def _uses(view: FitView, values: Values, name: str, depths: Floats) -> bool:
    if name not in values or name in view.grid:
        return False
    step = 0.1 * abs(values[name]) + 0.1 * getattr(view.terms.get(name), "scale", 1.0)
    return _moves(view, values, name, step, depths)


def _moves(view: FitView, values: Values, name: str, step: float, depths: Floats) -> bool:
    moved = with_constraints(view.result, {**values, name: values[name] + step})
    first, second = doping(view, values, depths), doping(view, moved, depths)
    return not np.allclose(first, second, rtol=1e-9, equal_nan=True)
