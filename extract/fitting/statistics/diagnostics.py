"""What the residuals and the points say about a fit, in plain words."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from extract.conditions import nominal
from extract.errors import Note, plural
from extract.fitting.columns import (
    CONDITIONS,
    Integers,
    describe,
    devices_of,
    numbers,
    ranks,
    takes_temperature,
    texts,
)
from extract.fitting.solve.objective import Problem, robust_spread
from extract.fitting.statistics.covariance import (
    FALSE_ALARM,
    TRIFLING,
    Linearisation,
    explained_share,
)
from extract.labels import history_columns, some
from extract.messages import Remedy, sentence
from extract.models.base import Floats
from extract.wording.numbers import misfit

#: A room drifts by this much, which moves V_th by a few millivolts.
_SAME_TEMPERATURE_K = 5.0
#: An input with more values than this is swept, and gets no refit at each.
_MOST_LEVELS = 40


def find_outliers(problem: Problem, position: Floats, linear: Linearisation) -> np.ndarray:
    """The points too far from the fit for the scatter of the others to explain."""
    from scipy.special import stdtrit

    weighted = problem.weighted(position)
    if linear.dof < 4:
        return np.zeros(len(weighted), dtype=bool)
    spread = max(robust_spread(weighted, max(len(weighted) - linear.dof, 0) // 2), TRIFLING)
    limit = max(4.0, -stdtrit(linear.dof, 0.025 / len(weighted)))
    return np.abs(weighted) > limit * spread


def diagnose(
    problem: Problem,
    position: Floats,
    linear: Linearisation,
    points: pd.DataFrame,
    geometry: Sequence[str],
) -> list[Note]:
    """The warnings on a fit's points, which carry their ``residual`` and ``outlier`` columns."""
    output = problem.response.model.output
    varying = [*geometry, *(n for n in CONDITIONS if ranks(points, n).any())]
    notes = _too_few(len(points), int(np.sum(~problem.space.coefficient)), linear.dof)
    notes += [] if takes_temperature(problem.response.model) else _temperatures(points)
    notes += _histories(points, problem.response.known) + _signs(points, problem.response.sign)
    notes += _outliers(points, varying, output, problem.knee is not None)
    weighted = problem.misfits(position)
    if linear.dof >= 4 and np.std(weighted) > TRIFLING:
        devices = devices_of(points, geometry)
        notes += _trends(weighted, points, varying, devices, output)
    return notes


def _too_few(n_points: int, n_free: int, dof: int) -> list[Note]:
    if not n_free or (dof >= 3 and n_points >= 2 * n_free):
        return []
    result = "no error can be estimated" if dof <= 0 else "the errors are themselves uncertain"
    message = sentence(
        f"With {plural(n_points, 'point')} for {plural(n_free, 'free parameter')}, a close "
        f"fit proves little and {result}. Measure more geometries or biases, or fix "
        "parameters with ",
        Remedy("values"),
        ".",
    )
    return [Note("too-few-points", message, values={"n_points": n_points, "n_free": n_free})]


def _temperatures(points: pd.DataFrame) -> list[Note]:
    kelvin = numbers(points, "temp_k")
    kelvin = kelvin[np.isfinite(kelvin)]
    if not len(kelvin) or np.ptp(kelvin) <= _SAME_TEMPERATURE_K:
        return []
    low, high = float(kelvin.min()), float(kelvin.max())
    message = sentence(
        f"The points span {low:g} to {high:g} K, but each parameter has one value for all of "
        "them. Fit each with ",
        Remedy("by", "temp_k"),
        ", or choose ",
        Remedy("where", "temp_k == 300"),
        ".",
    )
    return [Note("mixed-temperatures", message, ("temp_k",), {"low_k": low, "high_k": high})]


def _histories(points: pd.DataFrame, inputs: Collection[str]) -> list[Note]:
    """A warning for a time, dose or cycle count that varies, and that the model doesn't take."""
    return [
        Note(
            "mixed-histories",
            sentence(
                f"The points differ in {name}, which the model takes no account of, so a drift "
                "passes for scatter. Fit each with ",
                Remedy("by", name),
                ", or choose one with ",
                Remedy("where"),
                ".",
            ),
            (name,),
        )
        for name in history_columns(points)
        if name not in inputs
    ]


def _signs(points: pd.DataFrame, sign: float) -> list[Note]:
    vds, vbs = (sign * np.nan_to_num(numbers(points, name)) for name in ("vds", "vbs"))
    odd = {
        "the drain voltage has the sign of the other polarity": vds.min() < -1e-3,
        "the body bias is only ever forward": vbs.max() > 0.45 and vbs.min() > -1e-3,
    }
    if not any(odd.values()):
        return []
    return [
        Note(
            "suspect-signs",
            f"For this polarity {' and '.join(what for what in odd if odd[what])}. Voltages need "
            "their true sign: vds > 0 and reverse vbs < 0 for n-channel, the opposite for p.",
        )
    ]


def _outliers(points: pd.DataFrame, varying: list[str], output: str, robust: bool) -> list[Note]:
    residual = points["residual"].to_numpy()
    rows = sorted(np.flatnonzero(points["outlier"]).tolist(), key=lambda row: -abs(residual[row]))
    if not rows:
        return []
    devices = texts(points, "device")
    named = [
        f"{devices[row]} {describe(points, row, varying) or f'point {row + 1}'} "
        f"({misfit(residual[row], output)})".strip()
        for row in rows[:3]
    ]
    treated = (
        "The robust loss gave them little weight."
        if robust
        else sentence(
            "They were fitted like the rest. Check their curves; ",
            Remedy("loss", "robust"),
            " lessens their pull.",
        )
    )
    which = some(named + [""] * (len(rows) - len(named)), 3, "; ")
    count = plural(len(rows), "outlier")
    values = {"n_points": len(rows), "largest": float(residual[rows[0]])}
    return [Note("outliers", f"{count}, far from the fit: {which}. " + treated, values=values)]


def _trends(
    weighted: Floats, points: pd.DataFrame, varying: list[str], devices: Integers, output: str
) -> list[Note]:
    swings = {}
    firsts = np.unique(devices, return_index=True)[1]
    for name in varying:
        known = np.isfinite(numbers(points, name))
        rank = ranks(points, name)
        share, chance = _cubic_test(rank[known], weighted[known])
        if share < 0.1 or chance > FALSE_ALARM:
            continue
        # The points of a device share its mismatch, so a trend across devices must also show in
        # their means.
        if np.array_equal(rank, rank[firsts][devices]) and len(firsts) > 5:
            means = np.bincount(devices, weighted) / np.bincount(devices)
            if _cubic_test(rank[firsts], means)[1] > 0.05:
                continue
        swings[name] = float(np.ptp(_cubic(rank[known], points["residual"].to_numpy()[known])))
    found = [f"{name} (by {misfit(swing, output)})" for name, swing in swings.items()]
    message = sentence(
        f"The residuals follow {some(found)}, so the model misses an effect and its parameters "
        "absorb part of it. Narrow the range with ",
        Remedy("where"),
        ", or try others with vth compare.",
    )
    return [Note("residual-trend", message, tuple(swings), swings)] if found else []


def _cubic(rank: Integers, values: Floats) -> Floats:
    """The cubic in the rank that is nearest to the values."""
    basis = np.polynomial.legendre.legvander(2 * rank / max(rank.max(), 1) - 1, 3)
    return basis @ np.linalg.lstsq(basis, values, rcond=None)[0]


def _cubic_test(rank: Integers, values: Floats) -> tuple[float, float]:
    return explained_share(values, _cubic(rank, values), min(4, len(np.unique(rank))))


def drifts(problem: Problem, position: Floats, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each such parameter that was fitted, a row per value of its input that determines it."""
    found = {}
    for name, against in problem.response.model.drifts().items():
        conditions = nominal(against, numbers(table, against))
        levels = np.unique(conditions[np.isfinite(conditions)])
        if name not in problem.space.names or not 2 <= len(levels) <= _MOST_LEVELS:
            continue
        index = problem.space.names.index(name)
        parts = (problem.at(np.flatnonzero(conditions == level)) for level in levels)
        rows = pd.DataFrame(
            [_alone(part, position, index) for part in parts], columns=["value", "stderr"]
        )
        rows.insert(0, against, levels + 0.0)
        if len(rows := rows.dropna(subset="value")) >= 2:
            found[name] = rows.sort_values(against, key=abs, ignore_index=True)
    return found


def _alone(problem: Problem, position: Floats, index: int) -> tuple[float, float]:
    """One parameter refitted with the others held, and its standard error.

    A common offset is fitted with it. Otherwise it would make up for what the other parameters
    miss at this bias, and not only for the differences between the devices.
    """
    from scipy.optimize import least_squares

    space, weights = problem.space, problem.weights
    quantity, spare = space.quantities[index], len(weights) - 2

    def at(value: Floats) -> Floats:
        return np.where(np.arange(len(position)) == index, value, position)

    def centred(value: Floats) -> Floats:
        misfits = problem.weighted(at(value))
        return misfits - weights * (weights @ misfits) / (weights @ weights)

    if spare < 0:
        return np.nan, np.nan
    limits = (space.low[index], space.high[index])
    best = least_squares(centred, position[[index]], bounds=limits)
    leverage = float(np.linalg.norm(np.asarray(best.jac)))
    if not leverage > 1e-3:
        return np.nan, np.nan
    error = np.sqrt(2 * best.cost / spare) / leverage if spare and best.cost else np.nan
    sign = problem.response.sign if quantity.mirrored else 1.0
    return sign * space.natural(at(best.x))[index], error * space.unit(at(best.x))[index]
