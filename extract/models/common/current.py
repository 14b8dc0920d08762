"""What the drain current models have in common."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from extract.errors import Note
from extract.models.base import Floats, Values
from extract.models.common.bias_coverage import FreeSet, count
from extract.models.common.builtin import BuiltIn, best_trial, require_forward_drain

#: How many of the points a start is found from.
_SAMPLE = 60
#: The velocity in cm/s at which electrons saturate in silicon. That of holes is a fifth lower.
SATURATION_VELOCITY = 1e7
#: The share of it above which a constant mobility overstates the current by 5 % or more.
_NEAR_SATURATION = 0.3


def velocity_notes(velocity_cm_s: Floats) -> list[Note]:
    """A note if, at any point, the carriers would near the saturation velocity.

    The velocity is I_D/(W Q), with Q the least charge per area along the channel at V_DS = 0. That
    at the drain would say nothing: a gradual channel makes it infinite at any pinch-off.
    """
    share = np.nan_to_num(np.ravel(velocity_cm_s), posinf=0.0) / SATURATION_VELOCITY
    fast = share > _NEAR_SATURATION
    if not fast.any():
        return []
    where = f"At {fast.sum()} of {fast.size} points the" if fast.size > 1 else "The"
    message = (
        f"{where} model's carriers near or pass the saturation velocity: they reach "
        f"{share.max() * SATURATION_VELOCITY:.2g} cm/s, {share.max():.2g} times it. The model has "
        "no velocity saturation, so it overstates such currents, and a mobility fitted to them is "
        "too low. Use a lower |V_DS| or a longer channel."
    )
    values = {
        "n_points": int(fast.sum()),
        "velocity_cm_s": float(share.max() * SATURATION_VELOCITY),
    }
    return [Note("outside-validity", message, ("mobility_cm2_vs",), values)]


class Current(BuiltIn):
    """A drain current that is proportional to the mobility, and depends on V_GS − V_FB."""

    output: ClassVar[str] = "id"
    baseline: ClassVar[str | None] = None
    headline_names: ClassVar[tuple[str, ...]] = ("mobility_cm2_vs", "vfb")

    def check(self, values: Values) -> None:
        super().check(values)
        require_forward_drain(values)

    def default_free(self, known: Values) -> tuple[list[str], list[Note]]:
        free = FreeSet(known)
        free.offer("mobility_cm2_vs")
        varied = max(count(known, "vgs"), count(known, "vds")) >= 2
        free.offer("vfb", varied or "mobility_cm2_vs" in known, "a second gate voltage")
        return free.names, free.notes

    def _starts(self, known: Values, observed: Floats) -> Iterable[dict[str, Any]]:
        """Scan V_FB, with the mobility that scales each trial best onto the data."""
        rows = np.random.default_rng(0).permutation(len(observed))[:_SAMPLE]
        values = {k: v[rows] if np.ndim(v) else v for k, v in self._filled(known).items()}
        trials = np.linspace(np.min(known["vgs"]) - 6, np.max(known["vgs"]) + 3, 80)
        if "vfb" in known:
            trials = np.atleast_1d(np.mean(known["vfb"]))
        shapes = self.compute(values | {"vfb": trials[:, None]})
        factors = shapes @ observed[rows] / np.sum(shapes**2, axis=1)
        usable = (factors > 0) & np.isfinite(factors)
        if not usable.any():
            yield {"vfb": 0.0, "mobility_cm2_vs": 300.0}
            return
        scaled = shapes if "mobility_cm2_vs" in known else factors[:, None] * shapes
        vfb = best_trial(trials[usable], (observed[rows] - scaled)[usable], centred=False)
        mobility = np.mean(values["mobility_cm2_vs"]) * factors[trials == vfb][0]
        yield {"vfb": vfb, "mobility_cm2_vs": mobility}
