"""From curves to the table of thresholds."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from extract.curves import Curves, Floats
from extract.threshold.arrays import Ints, Mask, array_settings
from extract.threshold.features import CurveFeatures
from extract.threshold.flags import BIT, SERIOUS_BITS, flag, flag_texts
from extract.threshold.geometry import gain_per_mobility
from extract.threshold.methods import METHODS, Method, Threshold
from extract.threshold.methods.constant_current import CONSTANT_CURRENT
from extract.threshold.methods.matched_current import MATCHED_CURRENT, matched_current
from extract.threshold.methods.tangents import MAX_GM, SQRT
from extract.threshold.partners import pair_drain_biases, pair_legs
from extract.threshold.regime import flag_saturation
from extract.threshold.settings import Settings

#: The columns that an extraction adds to those of the curves, in order.
RESULT_COLUMNS = (
    *("method", "vth", "vth_stderr", "usable", "intercept", "vds_correction", "overdrive"),
    *("partner_vds", "gm_max", "ss_mv_dec", "i_on", "i_off", "dibl_mv_v", "hysteresis"),
    *("mobility_cm2_vs", "gain_a_v2", "theta_per_v", "exponent", "flags"),
)
#: V_th may lie this fraction of the sweep before its start. Taking V_DS/2 from the intercept puts
#: that of SkyWater's native transistors, which are swept from 0 V, up to 38 mV before it.
_BEFORE_START = 0.03
_DEFAULTS = Settings()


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
    with array_settings():
        extraction = _Extraction(curves, settings)
        if settings.method == "auto" and isinstance(settings.current, str):
            return extraction.by(CONSTANT_CURRENT)
        if settings.method == "auto":
            return extraction.automatic()
        if settings.method != "all":
            return extraction.by(METHODS[settings.method])
        tables = [extraction.by(method) for method in METHODS.values()]
    return pd.concat(tables).sort_index(kind="stable")


def one_row_each(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each curve: where there are several, that of the method that suits its V_DS."""
    if table.index.is_unique:
        return table
    order = ["matched-current", "max-gm", "sqrt"]
    rank = table["method"].map({name: k for k, name in enumerate(order)}).fillna(len(order))
    unsuited = table["flags"].str.contains("wrong-regime").to_numpy(bool)
    ranked = table.iloc[np.argsort(rank.to_numpy(float) + 10 * unsuited, kind="stable")]
    return ranked[~ranked.index.duplicated()].sort_index()


def predates_correction(table: pd.DataFrame) -> bool:
    """Whether a table holds ``matched-current`` values that version 0.1 extracted.

    That version matched the two currents as they stood, which puts a high-V_DS threshold too low by
    up to 53 mV. Its tables lack the column ``partner_vds``, and have ``dibl_mv_v``.
    """
    if "partner_vds" in table or not {"method", "dibl_mv_v"} <= set(table.columns):
        return False
    return bool((table["method"] == MATCHED_CURRENT.name).any())


class _Extraction:
    """What the methods share. Voltages are in the n-channel mirror image until `_table`."""

    def __init__(self, curves: Curves, settings: Settings) -> None:
        self.curves, self.settings = curves, settings
        self.features = features = CurveFeatures(curves, settings.smoothing)
        self.may_saturate = flag_saturation(features, settings.smoothing)
        self.half_vds = np.nan_to_num(features.vds) / 2 * settings.vds_correction

        intercept = np.where(features.tangent_meaningless, np.nan, features.intercept)
        self.linear_vth = intercept - self.half_vds
        earliest = features.first_vgs - _BEFORE_START * features.sweep
        self.starts_on = intercept - features.vds / 2 < earliest
        trusted = ((features.flags | features.tangent_flags) & SERIOUS_BITS == 0) & ~self.starts_on
        self.pairing = pair_drain_biases(features, trusted, self.linear_vth)
        partner = self.pairing.partner
        self.matched, self.has_match = matched_current(features, partner, self.linear_vth)
        self.pairing.flags |= flag("partner-unusable", (partner >= 0) & ~self.has_match)

    def by(self, method: Method) -> pd.DataFrame:
        """The rows by one method. One that only ``auto`` applies has rows only where it does."""
        if method.find is None:
            table = self.automatic()
            return table[table["method"] == method.name]
        everything = np.ones(len(self.curves), dtype=bool)
        found = method.find(self.features, self.settings, everything)
        return self._table(found, [method], np.zeros(len(everything), dtype=np.int64))

    def automatic(self) -> pd.DataFrame:
        """Each curve's row by the method that suits its V_DS."""
        high = self.pairing.high
        by_level = self.features.vds_moves & (self.settings.current is not None)
        methods = [CONSTANT_CURRENT, MATCHED_CURRENT, SQRT, MAX_GM]
        choice = np.select([by_level, self.has_match, high, ~high], range(len(methods)))
        found = Threshold.empty(len(high))
        for number, method in enumerate(methods):
            if (wanted := choice == number).any():
                find = method.find
                own = find(self.features, self.settings, wanted) if find else self.matched
                found.adopt(wanted, own)
        # A curve that falls back on sqrt says why it has no partner.
        found.flags |= self.pairing.flags * (choice == methods.index(SQRT))
        return self._table(found, methods, choice)

    def _table(self, found: Threshold, methods: list[Method], choice: Ints) -> pd.DataFrame:
        """The rows for these results. Curve ``k``'s came from ``methods[choice[k]]``."""
        features, high, partner = self.features, self.pairing.high, self.pairing.partner

        def where(holds: Callable[[Method], bool]) -> Mask:
            return np.array([holds(method) for method in methods])[choice]

        corrected = where(lambda method: method.subtracts_half_vds)
        linear = where(lambda method: method.regime == "linear")
        saturation = where(lambda method: method.regime == "saturation")
        matched = where(lambda method: method is MATCHED_CURRENT)
        low = ~high & (features.vds > 0) & np.isfinite(features.intercept)

        correction = self.half_vds * corrected
        # A tool's intercept is always shown, but is no threshold where the curve has none.
        baseless = where(lambda method: method.on_raw_samples) & features.tangent_meaningless
        vth = np.where(baseless, np.nan, found.intercept - correction)
        flags = features.flags | found.flags
        flags |= flag("wrong-regime", (linear & high) | (saturation & low))
        flags |= flag("vds-unknown", features.vds_unknown & (linear | saturation))
        otherwise_sound = linear & (flags & SERIOUS_BITS == 0)
        flags |= flag("on-at-start", otherwise_sound & self.starts_on)
        flags |= flag("looks-saturated", otherwise_sound & self.may_saturate)
        usable = (flags & SERIOUS_BITS == 0) & np.isfinite(vth)
        usable_vth = np.where(usable, vth, np.nan)

        # A row shows what rests on a flagged tangent only if it shows that tangent's flags too.
        shows_tangent = corrected | (features.tangent_flags & SERIOUS_BITS == 0)
        has_overdrive = (~high & shows_tangent) | where(lambda method: method is MAX_GM)
        overdrive = np.where(has_overdrive, features.overdrive, np.nan)
        gain = np.where(low & shows_tangent, features.gm_max / features.vds, np.nan)
        for number, method in enumerate(methods):
            if method.gain:
                applies = (choice == number) & ~(saturation & low)
                gain = np.where(applies, method.gain(found.slope, features.vds), gain)

        columns: dict[str, Any] = {
            "method": pd.Index([method.name for method in methods], dtype=str).take(choice),
            "vth": features.sign * vth,
            "vth_stderr": np.where(found.stderr > 0, found.stderr, np.nan),
            "usable": usable,
            "intercept": features.sign * found.intercept,
            "vds_correction": features.sign * correction + 0.0,
            "overdrive": np.where(matched, features.overdrive[partner], overdrive),
            "partner_vds": np.where(matched, features.sign * features.vds[partner], np.nan),
            "gm_max": features.gm_max,
            "ss_mv_dec": features.swing,
            "i_on": np.where(flags & BIT["compliance"], np.nan, features.i_on),
            "i_off": features.i_off,
            "dibl_mv_v": self._dibl(usable_vth, where(lambda method: method.gives_own_dibl)),
            "hysteresis": self._hysteresis(features.sign * usable_vth, choice),
            "mobility_cm2_vs": gain / self._gain_per_mobility,
            "gain_a_v2": gain,
            "theta_per_v": found.theta,
            "exponent": found.exponent,
            "flags": flag_texts(flags),
        }
        labels = self.curves.table.reset_index(drop=True)
        if clashes := {name: f"{name}_label" for name in labels.columns if name in columns}:
            labels = labels.rename(columns=clashes)
        return pd.concat([labels, pd.DataFrame(columns)], axis=1)

    def _dibl(self, vth: Floats, own_values: Mask) -> Floats:
        """The fall in threshold in mV per volt of V_DS, both thresholds being at one current."""
        partner, features = self.pairing.partner, self.features
        matched = np.where(features.flags & SERIOUS_BITS, np.nan, self.matched.intercept)
        fall = np.where(own_values, vth[partner] - vth, self.linear_vth[partner] - matched)
        known = (partner >= 0) & np.isfinite(vth)
        return np.where(known, 1e3 * fall / (features.vds - features.vds[partner]), np.nan)

    def _hysteresis(self, vth: Floats, choice: Ints) -> Floats:
        forward, reverse = self._legs
        shift = np.full(len(vth), np.nan)
        alike = choice[forward] == choice[reverse]
        shift[forward] = shift[reverse] = np.where(alike, vth[reverse] - vth[forward], np.nan)
        return shift

    @cached_property
    def _legs(self) -> tuple[Ints, Ints]:
        return pair_legs(self.curves.table)

    @cached_property
    def _gain_per_mobility(self) -> Floats:
        return gain_per_mobility(self.curves.table, self.settings)
