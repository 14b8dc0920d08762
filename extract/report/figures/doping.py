"""The fitted doping: profiles against depth, solid only where the data sees them, and maps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D

from extract.conditions import nominal, same
from extract.curves import Floats
from extract.fitting.columns import numbers
from extract.report.document import Draw
from extract.report.doping_profiles import BEYOND, DeviceProfile, band, doping
from extract.report.figures import labels, slices, style
from extract.report.figures.style import GREY, INK, Entry, Look
from extract.report.figures.view import FitView
from extract.wording.numbers import DisplayUnit, scaled, short

#: More bands than this hide each other on one pair of axes.
MOST_TOGETHER = 3
#: Three rows of five panels fill half a page.
_MOST_PANELS = 15
_DOTS, _DASHES = (0, (1, 1.6)), (0, (4, 1.5))
_SYMBOL = r"N_\mathrm{sub}"


@dataclass(frozen=True)
class _Scale:
    """The axes that suit a set of profiles: the depth in µm, and the dopings in cm⁻³."""

    deepest: float
    least: float
    most: float
    logarithmic: bool
    #: Whether the axis resolves dopings far below a profile's peak, as an implant's tail needs.
    shows_tails: bool

    @classmethod
    def of(
        cls, view: FitView, shown: Sequence[DeviceProfile], known: pd.DataFrame | None
    ) -> _Scale:
        deepest = BEYOND * max(_depth_of_interest(view, profile) for profile in shown)
        curves = [doping(view, profile.values, profile.depths(deepest)) for profile in shown]
        peaks = [curve.max() for curve in curves]
        curves += [curve for p in shown for _, curve in _known_curves(view, known, p, deepest)]
        values = np.concatenate(curves)
        values = values[values > 0]
        if len(shown) == 1:
            peaked = values.max() > 10 * np.median(values)
            return cls(deepest, values.min(), values.max(), peaked, peaked)
        # Several profiles are set side by side for their levels, so the axis stops a little below
        # the lowest peak. It is logarithmic if a linear one would squeeze that against zero.
        least = max(values.min(), min(peaks) / 4)
        return cls(deepest, least, values.max(), values.max() > 5 * min(peaks), False)

    @property
    def depth_unit(self) -> DisplayUnit:
        return _length_unit(self.deepest)

    @property
    def unit(self) -> DisplayUnit:
        return DisplayUnit("cm⁻³") if self.logarithmic else scaled("cm⁻³", self.most)

    def apply(self, ax: Axes) -> None:
        ax.set_xlim(0, self.deepest * self.depth_unit.factor)
        if self.logarithmic:
            ax.set_yscale("log")
            ax.set_ylim(self.least / 1.5, self.most * 2)
            style.log_ticks(ax.yaxis, [self.least, self.most])
        else:
            ax.set_ylim(0, 1.45 * self.most * self.unit.factor)
        ax.set_xlabel(f"depth {labels.math('x')}{self.depth_unit.suffix}")
        ax.set_ylabel(labels.math(_SYMBOL) + self.unit.suffix)


def one_series(profiles: Sequence[DeviceProfile]) -> tuple[list[DeviceProfile], dict[str, float]]:
    """The profiles along one size, if several vary, and the inputs that they have in common."""
    devices = pd.DataFrame([profile.at for profile in profiles])
    if len(devices.columns) > 1 and len(devices) > MOST_TOGETHER:
        cut = slices.pick(devices, None, None, {}, list(devices.columns))
        line = max(reversed(cut.lines), key=lambda line: len(line[1]))[1]
        if cut.joined:
            held: dict[Any, float] = devices.drop(columns=cut.x).iloc[line[0]].to_dict()
            return list(compress(profiles, slices.matching(devices, held))), held
    return list(profiles), {}


def draw_doping(
    ax: Axes,
    view: FitView,
    profiles: Sequence[DeviceProfile],
    known: pd.DataFrame | None = None,
    *,
    every: bool = False,
) -> None:
    """Profiles with their 95 % bands: ``every`` one, or the first, a middle one and the last."""
    shown, held = one_series(profiles)
    if len(shown) > MOST_TOGETHER and not every:
        shown = _ends_and_middle([p for p in shown if not p.undetermined] or shown)
    scale = _Scale.of(view, shown, known)
    entries: list[Entry] = []
    for profile, look in zip(shown, style.looks(len(shown)), strict=True):
        line = _draw_profile(ax, view, profile, known, scale, look, alone=len(shown) == 1)
        name = ", ".join(short(v) for k, v in profile.at.items() if k not in held) or "probed"
        entries.append((line, name + " ?" * profile.undetermined))
    entries.append((Line2D([], [], color=INK, linestyle=_DOTS, linewidth=0.8), "not probed"))
    if ax.collections:
        patch = Line2D([], [], color=GREY, linewidth=5, alpha=0.4, solid_capstyle="butt")
        entries.append((patch, "95 %"))
    if any(_known_curves(view, known, profile, scale.deepest) for profile in shown):
        marker = Line2D([], [], color=INK, marker="o", mfc="white", ms=3, mew=0.7, linewidth=0.5)
        entries.append((marker, "known"))
    title = ", ".join(labels.axis_label(view.terms[k]) for k in shown[0].at if k not in held)
    if any(profile.undetermined for profile in shown):
        title = "; ".join(filter(None, ["?: undetermined", title]))
    style.legend(ax, entries, title, labels.conditions(view.terms, held))


def doping_panels(
    view: FitView, profiles: Sequence[DeviceProfile], known: pd.DataFrame | None
) -> list[Draw]:
    """A panel for each device's profile, all to one scale."""
    series, held = one_series(profiles)
    shown = slices.spread(series, _MOST_PANELS)
    scale = _Scale.of(view, shown, known)

    def draw(ax: Axes, profile: DeviceProfile) -> None:
        _draw_profile(ax, view, profile, known, scale, style.looks(1)[0], alone=True)
        own = labels.conditions(view.terms, {k: v for k, v in profile.at.items() if k not in held})
        ax.set_title(", ".join(own) + " ?" * profile.undetermined, fontsize=7.5, pad=3)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], prune="upper"))

    return [partial(draw, profile=profile) for profile in shown]


def draw_map(ax: Axes, grid: Mapping[str, Floats], profile: DeviceProfile) -> None:
    """The channel's dopant in the device's cross-section, with the source and drain in grey."""
    below_junctions = (grid["nsd_cm3"] > grid["nsub_cm3"]).any(axis=0) * grid["depth_um"]
    deepest = BEYOND * max(profile.probed[1], below_junctions.max())
    rows = slice(np.searchsorted(grid["depth_um"], deepest) + 1)
    unit, depth_unit = _length_unit(float(np.ptp(grid["x_um"]))), _length_unit(deepest)
    x, depth = grid["x_um"] * unit.factor, grid["depth_um"][rows] * depth_unit.factor
    channel, junctions = (grid[name][:, rows].T for name in ("nsub_cm3", "nsd_cm3"))
    body = channel[channel >= junctions]
    # A nearly uniform doping still gets a scale of ±20 %, lest noise look like structure.
    middle = np.sqrt(body.min() * body.max())
    levels = np.geomspace(min(body.min(), middle / 1.2), max(body.max(), middle * 1.2), 19)
    filled = ax.contourf(x, depth, channel, levels, norm=LogNorm(), cmap="viridis", extend="both")
    filled.set_edgecolor("face")
    excess = np.log(np.maximum(junctions / channel, 1e-3))
    if excess.max() > 0:
        ax.contourf(x, depth, excess, [0, excess.max() + 1], colors=["#d5dbe1"])
        ax.contour(x, depth, excess, [0], colors=INK, linewidths=0.8)
    ax.set_ylim(min(depth[-1], deepest * depth_unit.factor), 0)
    ax.axhline(profile.probed[1] * depth_unit.factor, color="white", linestyle="--", linewidth=0.8)
    gate = [0, float(profile.values["l_um"]) * unit.factor]
    above = ax.get_xaxis_transform()
    ax.plot(
        gate, [1.022] * 2, color=INK, lw=4, solid_capstyle="butt", transform=above, clip_on=False
    )
    ax.grid(False)
    ax.set_xlabel(f"along the channel{unit.suffix}")
    ax.set_ylabel(f"depth{depth_unit.suffix}")
    shown = scaled("cm⁻³", levels)
    bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.03, 0.0, 0.05, 1.0)), extendfrac=0)
    style.log_ticks(bar.ax.yaxis, levels * shown.factor)
    ticks = bar.ax.yaxis.get_major_locator().tick_values(*(levels[[0, -1]] * shown.factor))
    ticks = [t for t in ticks if levels[0] <= t / shown.factor <= levels[-1]]
    bar.set_ticks([t / shown.factor for t in ticks], labels=[short(t) for t in ticks])
    bar.set_label(labels.math(_SYMBOL) + shown.suffix, labelpad=2)


def _ends_and_middle(profiles: list[DeviceProfile]) -> list[DeviceProfile]:
    """The first and the last, and that whose size is nearest to the geometric mean of theirs."""
    if len(profiles) <= MOST_TOGETHER:
        return profiles
    sizes = np.array([abs(np.prod(list(profile.at.values()))) for profile in profiles]) + 1e-30
    middle = 1 + np.abs(np.log(sizes[1:-1] ** 2 / (sizes[0] * sizes[-1]))).argmin()
    return [profiles[0], profiles[middle], profiles[-1]]


def _length_unit(extent_um: float) -> DisplayUnit:
    return DisplayUnit("nm", 1e3) if extent_um < 1 else DisplayUnit("µm")


def _draw_profile(
    ax: Axes,
    view: FitView,
    profile: DeviceProfile,
    known: pd.DataFrame | None,
    scale: _Scale,
    look: Look,
    *,
    alone: bool,
) -> Line2D:
    """Draw one profile with its band and what is known of it, and return its bold line.

    Unless it is ``alone`` on the axes, the band covers only the probed depths.
    """
    depth, per_um, factor = (
        profile.depths(scale.deepest),
        scale.depth_unit.factor,
        scale.unit.factor,
    )
    x, y, seen = (
        depth * per_um,
        doping(view, profile.values, depth) * factor,
        profile.is_probed(depth),
    )
    look.line(ax, x, y, linestyle=_DOTS, linewidth=0.9)
    dashes = _DASHES if profile.undetermined else "-"
    line = look.line(ax, x[seen], y[seen], linewidth=1.8, linestyle=dashes, zorder=3)
    if seen.sum() == 1:  # At one body bias the data probes a single depth.
        line.set(marker="s", markersize=3.5)
    low, high = (limit * factor for limit in band(view, profile, depth))
    # Where a falling profile nears zero, its relative error grows without limit and means nothing.
    high = np.where((high > 4 * y) & (y < 0.2 * y.max()) & (not scale.shows_tails), np.nan, high)
    if np.isfinite(high).any():
        for rows, alpha in [(seen, 0.14), (np.ones_like(seen), 0.08)][: 1 + alone]:
            ax.fill_between(x[rows], low[rows], high[rows], color=look.colour, alpha=alpha, lw=0)
    for at, curve in _known_curves(view, known, profile, scale.deepest):
        # A marker about every tenth of the axis, however fine the table is.
        marked = np.unique((10 * at / scale.deepest).astype(int), return_index=True)[1].tolist()
        changes = {"linestyle": "-", "linewidth": 0.5, "markevery": marked, "markersize": 3}
        Look(look.colour, "o").points(
            ax, at * per_um, curve * factor, markerfacecolor="white", zorder=4, **changes
        )
    scale.apply(ax)
    return line


def _depth_of_interest(view: FitView, profile: DeviceProfile) -> float:
    """The deepest depletion edge, unless a long flat tail would crowd out the rest."""
    depth = np.linspace(0, profile.probed[1], 640)
    curve = doping(view, profile.values, depth)
    changing = depth[1:][~np.isclose(curve[:-1], curve[-1], rtol=1e-6)]
    return (
        min(1.5 * max(changing[-1], profile.probed[0]), depth[-1]) if len(changing) else depth[-1]
    )


def _known_curves(
    view: FitView, known: pd.DataFrame | None, profile: DeviceProfile, deepest: float
) -> list[tuple[Floats, Floats]]:
    """The known depths and dopings, down to ``deepest``, of each length that has this profile."""
    if known is None:
        return []
    depth, curve, length = (numbers(known, name) for name in ("depth_um", "nsub_cm3", "l_um"))
    usable = np.flatnonzero(np.isfinite(depth) & (curve > 0))
    fitted = np.array([profile.at["l_um"]]) if "l_um" in profile.at else view.column("l_um")
    found = []
    for group in slices.groups(pd.DataFrame({"l_um": nominal("l_um", length[usable])}), ["l_um"]):
        rows = usable[group][np.argsort(depth[usable[group]], kind="stable")]
        own = length[rows[0]]
        if not np.isfinite(fitted + own).all() or same("l_um", fitted, own).any():
            rows = rows[: np.searchsorted(depth[rows], deepest) + 1]
            found.append((depth[rows], curve[rows]))
    return found
