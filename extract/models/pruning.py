"""Choosing optional terms by the error in predicting a geometry that was left out.

All is done on the linearised model, whose leave-one-out errors have a closed form.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from extract.models.base import Floats
from extract.physics.arrays import Array

#: No term is dropped while the prediction error is within this many times the fit error.
_TOLERATED = 1.4
#: A term counts as distinct if this share of it is not a combination of the terms before it.
_DISTINCT = 1e-5


def distinct(slopes: Mapping[str, Floats]) -> list[str]:
    """The names, in order, whose slopes are not a combination of the slopes before them."""
    kept: list[str] = []
    for name, slope in slopes.items():
        triangle: Array = np.linalg.qr(
            np.column_stack([*(slopes[k] for k in kept), slope]), mode="r"
        )
        if len(kept) < len(slope) and abs(triangle[-1, -1]) > _DISTINCT * np.linalg.norm(slope):
            kept.append(name)
    return kept


def errors(slopes: Floats, target: Floats, folds: Sequence[Array]) -> tuple[float, float]:
    """The RMS error of the linear fit, and that of predicting each fold from all the others."""
    basis = np.linalg.qr(slopes)[0]
    residual = target - basis @ (basis.T @ target)
    # The small ridge ranks the models in which a fold alone determines some term.
    whole = (1 + 1e-7) * np.eye(basis.shape[1])
    squares = 0.0
    for rows in folds:
        part, left = basis[rows], residual[rows]
        missed = left + part @ np.linalg.solve(whole - part.T @ part, part.T @ left)
        unseen = np.linalg.svd(part, compute_uv=False) > 1 - 1e-9
        squares += missed @ missed + unseen.sum()
    return float(np.sqrt(np.mean(residual**2))), float(np.sqrt(squares / len(target)))


def prune(
    slopes: Mapping[str, Floats],
    target: Floats,
    folds: Sequence[Array],
    core: Collection[str],
    needs: Mapping[str, str],
) -> list[str]:
    """The names to keep: all if they predict well, else the best set that dropping them finds.

    Those in ``core`` stay. ``needs`` maps a name to another that it is dropped with.
    """

    def judged(names: list[str]) -> tuple[float, float]:
        return errors(np.column_stack([slopes[name] for name in names]), target, folds)

    names = best = list(slopes)
    fitted, least = judged(names)
    if least <= _TOLERATED * fitted:
        return names
    while len(names) > 1 and (optional := [name for name in names if name not in core]):
        fewer = [[k for k in names if name not in (k, needs.get(k))] for name in optional]
        scores = [judged(each)[1] if each else np.inf for each in fewer]
        names = fewer[int(np.argmin(scores))]
        if min(scores) < 1.03 * least:  # of near equals, the simpler
            best, least = names, min(*scores, least)
    return best
