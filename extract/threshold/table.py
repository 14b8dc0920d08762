"""From curves to the table of thresholds."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from extract.curves import Curves, Floats
from extract.threshold.arrays import Ints, Mask
from extract.threshold.curve_features import Survey, numbers
from extract.threshold.extrapolation import NEGLIGIBLE
from extract.threshold.flags import BIT, SERIOUS_BITS, flag, spell
from extract.threshold.geometry import criterion_current, gain_per_mobility
from extract.threshold.methods import FROM_SHAPE, Threshold, constant_current, matched_current
from extract.threshold.partners import pair_drain_biases, pair_legs
from extract.threshold.regime import shows_linear_region
from extract.threshold.saturation import forward_current, thermal_voltage
from extract.threshold.settings import MATCHED, METHODS, Settings
from extract.threshold.unsmoothed import TOOLS, tangents_by

_NAMES = list(METHODS)
#: Methods that extrapolate the linear-region current, whose zero lies V_DS/2 above the threshold.
_CORRECTED = ["max-gm", "y-function", *TOOLS]
_LINEAR_ONLY = [*_CORRECTED, "second-derivative"]
_DEFAULTS = Settings()
#: Velocity saturation and degradation bring a square law's exponent down to about this.
_SQUARISH = 1.3
#: V_th may lie this fraction of the sweep before its start. Taking V_DS/2 from the intercept puts
#: that of SkyWater's native transistors, which are swept from 0 V, about 1 to 2 % before it.
_BEFORE_START = 0.03
#: The columns that an extraction adds to those of the curves, in order.
RESULT_COLUMNS = (
    *("method", "vth", "vth_stderr", "usable", "intercept", "vds_correction", "overdrive"),
    *("partner_vds", "gm_max", "ss_mv_dec", "i_on", "i_off", "dibl_mv_v", "hysteresis"),
    *("mobility_cm2_vs", "gain_a_v2", "theta_per_v", "exponent", "flags"),
)


def extract_vth(curves: Curves, settings: Settings = _DEFAULTS) -> pd.DataFrame:
    """The threshold voltage of each curve, with its error, flags and figures of merit.

    Parameters
    ----------
    curves : Curves
        The gate sweeps. Curves of one device should come together, since a high-V_DS curve is
        read against its low-V_DS partner.
    settings : Settings, optional
        The method, the smoothing and the constant-current level.

    Returns
    -------
    pandas.DataFrame
        The curve table's columns, then `RESULT_COLUMNS`. The index is the curve's position in
        ``curves``. With ``method="all"`` there is a row for each curve and method. A curve that has
        no threshold gets NaN, and ``flags`` says why.
    """
    with np.errstate(all="ignore"):
        run = _Extraction(curves, settings)
        everything = np.arange(len(curves))
        if settings.method == "auto" and isinstance(settings.current, str):
            return run.frame(*run.only("constant-current"))
        if settings.method == "auto":
            return run.frame(*run.automatic())
        if settings.method != "all":
            return run.frame(*run.only(settings.method))
        frames = [
            run.frame(*run.automatic()).loc[everything[run.has_match]]
            if name == MATCHED
            else run.frame(*run.only(name))
            for name in METHODS
        ]
    return pd.concat(frames).sort_index(kind="stable")


def predates_correction(table: pd.DataFrame) -> bool:
    """Whether a table holds ``matched-current`` values that version 0.1 extracted.

    That version matched the two currents as they stood, which puts a high-V_DS threshold too low by
    up to 53 mV. Its tables lack the column ``partner_vds``, and have ``dibl_mv_v``.
    """
    if "partner_vds" in table or not {"method", "dibl_mv_v"} <= set(table.columns):
        return False
    return bool((table["method"] == MATCHED).any())


class _Extraction:
    """What the methods share. Voltages are in the n-channel mirror image until `frame`."""

    def __init__(self, curves: Curves, settings: Settings) -> None:
        self.curves, self.settings = curves, settings
        self.survey = survey = Survey(curves, settings.smoothing)
        self.everything = np.ones(len(curves), dtype=bool)
        self.half_vds = np.nan_to_num(survey.vds) / 2 * settings.vds_correction
        self.linear = self._from_shape("max-gm", self.everything)
        self.thermal = thermal_voltage(numbers(curves.table, "temp_k"))
        self.vds_unknown = np.isnan(survey.vds) & ~survey.driven
        self._name_saturation()
        self.may_saturate = self.vds_unknown & np.isfinite(survey.intercept)
        for piece in survey.select(self.may_saturate):
            rows = piece.block.rows
            self.may_saturate[rows] = ~shows_linear_region(piece, self.thermal[rows])
        sound = (survey.flags | self.linear.flags) & SERIOUS_BITS == 0
        self.linear.flags |= flag("looks-saturated", self.may_saturate & sound)
        earliest = survey.start - _BEFORE_START * survey.sweep
        self.starts_on = self.linear.intercept - survey.vds / 2 < earliest
        self.linear_vth = self.linear.intercept - self.half_vds
        trusted = (survey.flags | self.linear.flags) & SERIOUS_BITS == 0
        trusted &= ~self.starts_on
        self.pairing = pair_drain_biases(
            curves.table, survey, trusted, self.linear_vth, self.linear.stderr
        )
        self.matched, self.has_match = self._match()

    def automatic(self) -> tuple[Threshold, Ints]:
        """Each curve's result by the method that suits its V_DS, and that method's number."""
        lone = self.pairing.high & ~self.has_match
        estimate = self._from_shape("sqrt", lone)
        estimate.flags |= self.pairing.flags
        for rows, source in ((~self.pairing.high, self.linear), (self.has_match, self.matched)):
            estimate.put(rows, source.take(rows))
        choices = [_NAMES.index(name) for name in ("sqrt", MATCHED)]
        method = np.select([lone, self.has_match], choices, _NAMES.index("max-gm"))
        if self.settings.current is not None and (driven := self.survey.driven).any():
            estimate.put(driven, self._constant_current().take(driven))
            method[driven] = _NAMES.index("constant-current")
        return estimate, method

    def only(self, name: str) -> tuple[Threshold, Ints]:
        """Every curve's result by one method, and that method's number."""
        if name in TOOLS:
            estimate = Threshold.empty(len(self.curves))
            estimate.intercept = self.survey.sign * tangents_by(self.curves, TOOLS[name])[0]
            estimate.flags = self.linear.flags | self._unheeded(estimate.intercept)
        elif name in FROM_SHAPE:
            estimate = self.linear if name == "max-gm" else self._from_shape(name, self.everything)
        else:
            estimate = self._constant_current()
        return estimate, np.full(len(self.curves), _NAMES.index(name))

    def frame(self, estimate: Threshold, method: Ints) -> pd.DataFrame:
        """The rows of the table for these results."""
        survey, high = self.survey, self.pairing.high

        def among(*names: str) -> Mask:
            return np.isin(method, [_NAMES.index(name) for name in names])

        correction = self.half_vds * among(*_CORRECTED)
        # A tool's intercept is always shown, but is no threshold where the curve has none.
        baseless = among(*TOOLS) & np.isnan(self.linear.intercept)
        vth = np.where(baseless, np.nan, estimate.intercept - correction)
        low = ~high & (survey.vds > 0) & np.isfinite(survey.intercept)
        flags = survey.flags | estimate.flags
        flags |= flag("wrong-regime", (among(*_LINEAR_ONLY) & high) | (among("sqrt") & low))
        flags |= flag("vds-unknown", self.vds_unknown & among(*_LINEAR_ONLY, "sqrt"))
        starts_on = self.starts_on & among(*_LINEAR_ONLY)
        flags |= flag("on-at-start", starts_on & (flags & SERIOUS_BITS == 0))
        doubtful = self.may_saturate & among(*_LINEAR_ONLY)
        flags |= flag("looks-saturated", doubtful & (flags & SERIOUS_BITS == 0))
        usable = (flags & SERIOUS_BITS == 0) & np.isfinite(vth)
        sound = np.where(usable, vth, np.nan)
        # A row shows what rests on a flagged tangent only if it shows the flags too.
        shown = among(*_CORRECTED) | (self.linear.flags & SERIOUS_BITS == 0)
        gain = np.where(low & shown, survey.gm_max / survey.vds, np.nan)
        gain = np.where(among("sqrt") & ~low, 2 * estimate.slope**2, gain)
        gain = np.where(among("y-function"), estimate.slope**2 / survey.vds, gain)
        partner, matched = self.pairing.partner, among(MATCHED)
        overdrive = np.where((~high & shown) | among("max-gm"), survey.lever, np.nan)
        columns: dict[str, Any] = {
            "method": pd.Index(_NAMES, dtype=str).take(method),
            "vth": survey.sign * vth,
            "vth_stderr": np.where(estimate.stderr > 0, estimate.stderr, np.nan),
            "usable": usable,
            "intercept": survey.sign * estimate.intercept,
            "vds_correction": survey.sign * correction + 0.0,
            "overdrive": np.where(matched, survey.lever[partner], overdrive),
            "partner_vds": np.where(matched, survey.sign * survey.vds[partner], np.nan),
            "gm_max": survey.gm_max,
            "ss_mv_dec": survey.swing,
            "i_on": np.where(flags & BIT["compliance"], np.nan, survey.i_on),
            "i_off": survey.i_off,
            "dibl_mv_v": self._dibl(sound, among("constant-current")),
            "hysteresis": self._hysteresis(survey.sign * sound, method),
            "mobility_cm2_vs": gain / self._gain_per_mobility,
            "gain_a_v2": gain,
            "theta_per_v": estimate.theta,
            "exponent": estimate.exponent,
            "flags": spell(flags),
        }
        labels = self.curves.table.rename(columns={name: f"{name}_label" for name in columns})
        return pd.concat([labels.reset_index(drop=True), pd.DataFrame(columns)], axis=1)

    def _from_shape(self, name: str, wanted: Mask) -> Threshold:
        estimate = Threshold.empty(len(self.curves))
        for piece in self.survey.select(wanted):
            estimate.put(piece.block.rows, FROM_SHAPE[name](piece, self.settings.smoothing))
        return estimate

    def _unheeded(self, intercept: Floats) -> Ints:
        """The flags of a plain tangent that a floor or a second channel has moved from ours."""
        moved = np.abs(intercept - self.linear.intercept) > NEGLIGIBLE * self.survey.sweep
        floor = self.survey.flags & BIT["leakage-floor"] > 0
        second = self.linear.flags & BIT["second-peak"] > 0
        return flag("hump", moved & floor) | flag("two-stage", moved & second)

    def _name_saturation(self) -> None:
        """Where V_DS is unknown and g_m rises as a square law's does, say that instead."""
        survey, flags = self.survey, self.linear.flags
        rising = self.vds_unknown & (
            flags & (BIT["gm-rising"] | BIT["never-on"]) == BIT["gm-rising"]
        )
        if rising.any():
            root = self._from_shape("sqrt", rising)
            exponent = (survey.intercept + survey.lever - root.intercept) / survey.lever
            square = (exponent > _SQUARISH) & (root.flags & BIT["gm-rising"] == 0)
            flags[square] ^= BIT["gm-rising"] | BIT["looks-saturated"]

    def _constant_current(self) -> Threshold:
        level = criterion_current(self.curves.table, self.survey.sign, self.settings)
        estimate = Threshold.empty(len(self.curves))
        for piece in self.survey.select(np.isfinite(level)):
            estimate.put(piece.block.rows, constant_current(piece, level[piece.block.rows]))
        estimate.flags |= flag("no-geometry", np.isnan(level))
        return estimate

    def _match(self) -> tuple[Threshold, Mask]:
        """The high-V_DS curves at their partners' saturation currents, and which have one."""
        partner, survey = self.pairing.partner, self.survey
        paired, needed = partner >= 0, ~self.everything
        needed[partner[paired]] = True
        level, variance = np.full((2, len(partner)), np.nan)
        for piece in survey.select(needed):
            rows = piece.block.rows
            level[rows], variance[rows] = forward_current(
                piece, self.linear_vth[rows], survey.vds[rows], self.thermal[rows]
            )
        level, variance = np.where(paired, level[partner], np.nan), variance[partner]
        self.pairing.flags |= flag("partner-unusable", paired & np.isnan(level))
        estimate = Threshold.empty(len(partner))
        for piece in survey.select(np.isfinite(level)):
            rows = piece.block.rows
            estimate.put(rows, matched_current(piece, level[rows], variance[rows]))
        # Both curves are read at one current, so an error in the partner moves both alike.
        estimate.stderr = np.hypot(estimate.stderr, np.nan_to_num(self.linear.stderr[partner]))
        return estimate, np.isfinite(level)

    def _dibl(self, vth: Floats, own_values: Mask) -> Floats:
        """The fall in threshold per volt of V_DS, both thresholds being at one current."""
        partner, survey = self.pairing.partner, self.survey
        matched = np.where(survey.flags & SERIOUS_BITS, np.nan, self.matched.intercept)
        fall = np.where(own_values, vth[partner] - vth, self.linear_vth[partner] - matched)
        known = (partner >= 0) & np.isfinite(vth)
        return np.where(known, 1e3 * fall / (survey.vds - survey.vds[partner]), np.nan)

    def _hysteresis(self, vth: Floats, method: Ints) -> Floats:
        forward, reverse = self._legs
        shift = np.full(len(vth), np.nan)
        alike = method[forward] == method[reverse]
        shift[forward] = shift[reverse] = np.where(alike, vth[reverse] - vth[forward], np.nan)
        return shift

    @cached_property
    def _legs(self) -> tuple[Ints, Ints]:
        return pair_legs(self.curves.table)

    @cached_property
    def _gain_per_mobility(self) -> Floats:
        return gain_per_mobility(self.curves.table, self.settings)
