"""Which samples of a set of gate or drain sweeps are the transistor's own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from extract.curves import Curves
from extract.threshold.arrays import Mask
from extract.threshold.blocks import blocks, stated_signs
from extract.threshold.compliance import AT_LIMIT, drain_limits, unclamped
from extract.threshold.curve_features import numbers
from extract.threshold.glitches import mend
from extract.threshold.noise import estimate_noise
from extract.threshold.screening import FEWEST_POINTS, trim


def accepted_samples(curves: Curves, *, keep_spikes: bool = False) -> Mask:
    """Which samples a fit may use: those that are neither at compliance nor spikes.

    For gate sweeps these are the samples behind the flags ``compliance`` and ``spike``. A drain
    sweep's plateau counts as compliance only if it can't be saturation, so pass the sweeps of a
    device together. Nothing else is judged: a dead curve's samples are accepted.

    Parameters
    ----------
    curves : Curves
        Gate sweeps or drain sweeps. The column ``compliance`` gives a known limit, in A.
    keep_spikes : bool, default False
        Whether to leave out only the samples at compliance.

    Returns
    -------
    numpy.ndarray of bool
        An entry for each sample of ``curves.id``.

    Examples
    --------
    >>> import extract
    >>> amps = [0, 0, 1e-3, 4e-3, 9e-3, 0.01, 0.01, 0.01]
    >>> accepted_samples(extract.from_arrays(range(8), amps)).astype(int).tolist()
    [1, 1, 1, 1, 1, 0, 0, 0]
    """
    if not len(curves):
        return np.zeros(0, dtype=bool)
    limit, lengths = np.abs(numbers(curves.table, "compliance")), np.diff(curves.offsets)
    swept, signs = curves, stated_signs(curves)
    with np.errstate(all="ignore"):
        if curves.vds is not None:
            # With V_DS in the place of V_GS, a drain sweep too rises towards its far end.
            swept = replace(curves, vgs=curves.vds, vds=None)
            signs = np.sign(curves.vds[curves.offsets[:-1]] + curves.vds[curves.offsets[1:] - 1])
            limit = np.fmin(limit, drain_limits(curves, blocks(swept, signs, FEWEST_POINTS)))
        accepted = ~(np.abs(curves.id) >= AT_LIMIT * np.repeat(limit, lengths))
        for block in blocks(swept, signs, FEWEST_POINTS):
            block.normalise()
            start, stop = unclamped(block, limit[block.rows], find_plateaus=curves.vds is None)
            columns = np.arange(block.y.shape[1])
            held = (columns < start[:, None]) | (columns >= stop[:, None])
            accepted[block.positions()[held]] = False
            if keep_spikes:
                continue
            for part in trim(block, start, stop, np.zeros(len(curves), dtype=np.int64)):
                _, spikes = mend(part.x, part.y, estimate_noise(part.x, part.y))
                if curves.vds is not None:  # Below threshold, the first step alone saturates.
                    spikes[:, 0] = False
                accepted[part.positions()[spikes]] = False
    return accepted
