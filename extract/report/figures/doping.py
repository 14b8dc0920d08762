"""The fitted doping profile of each device, solid only where the data can see it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from extract.conditions import nominal, same
from extract.curves import Floats
from extract.fitting.setup.columns import numbers
from extract.report.doping_profiles import BEYOND, DeviceProfile, band, doping, leading
from extract.report.figures import labels, slices, style
from extract.report.figures.slices import Rows
from extract.report.figures.style import GREY, INK, Entry, Look
from extract.report.figures.view import FitView
from extract.wording.numbers import power_of_ten, short

_MOST_DRAWN = 16
#: With more profiles than this, overlapping bands would hide them. Each then has two bars.
_MOST_BANDS = 3
_DOTS = (0, (1, 1.6))
_DASHES = (0, (4, 1.5))
_SYMBOL = r"N_\mathrm{sub}"


def drawn(profiles: Sequence[DeviceProfile]) -> tuple[list[DeviceProfile], dict[str, float]]:
    """As many profiles as one figure can show, and the inputs that they then have in common."""
    devices = pd.DataFrame([profile.at for profile in profiles])
    held: dict[Any, float] = {}
    if len(devices.columns) > 1 and len(devices) > slices.MAX_SERIES:
        cut = slices.pick(devices, None, None, {}, list(devices.columns))
        line = max(reversed(cut.lines), key=lambda line: len(line[1]))[1]
        if cut.joined:
            held = devices.drop(columns=cut.x).iloc[line[0]].to_dict()
            profiles = [
                profiles[k] for k in np.flatnonzero(slices.matching(devices, held)).tolist()
            ]
    return slices.spread(profiles, _MOST_DRAWN), held


def draw_doping(
    ax: Axes, view: FitView, profiles: Sequence[DeviceProfile], known: pd.DataFrame | None = None
) -> None:
    """These profiles against depth with their 95 % bands, over the ``known`` ones if given."""
    shown, held = drawn(profiles)
    deepest = BEYOND * max(_depth_of_interest(view, profile) for profile in shown)
    per_um, depth_unit = (1e3, "nm") if deepest < 1 else (1.0, "µm")
    looks = style.looks(len(shown))
    depths = [profile.depths(deepest) for profile in shown]
    curves = [doping(view, p.values, depth) for p, depth in zip(shown, depths, strict=True)]
    overlays = [] if known is None else _known_curves(view, known, shown, looks, deepest)
    everything = np.concatenate([*curves, *(values for *_, values in overlays)])
    everything = everything[everything > 0]
    logarithmic = everything.max() > 10 * np.median(everything)
    power = 0 if logarithmic else int(np.log10(everything.max()))
    scale = 10.0**-power

    entries: list[Entry] = []
    top, banded = everything.max() * scale, False
    for profile, look, depth, curve in zip(shown, looks, depths, curves, strict=True):
        x, y, seen = depth * per_um, curve * scale, profile.is_probed(depth)
        look.line(ax, x, y, linestyle=_DOTS, linewidth=0.8)
        line = look.line(
            ax,
            x[seen],
            y[seen],
            linewidth=1.0 if profile.undetermined else 1.7,
            linestyle=_DASHES if profile.undetermined else "-",
            marker=look.marker,
            markersize=3.5,
            markevery=[0, -1],
            markerfacecolor="white" if profile.undetermined else look.colour,
            zorder=3,
        )
        low, high = (limit * scale for limit in band(view, profile, depth[seen]))
        top = np.nanmax([top, *np.minimum(high, 1.6 * everything.max() * scale)])
        ax.vlines(x[seen][[0, -1]], low[[0, -1]], high[[0, -1]], look.colour, linewidth=0.6)
        if len(shown) <= _MOST_BANDS or profile is leading(shown):
            ax.fill_between(x[seen], low, high, color=look.colour, alpha=0.2, linewidth=0)
            banded |= bool(np.isfinite(high).any())
        name = ", ".join(short(v) for k, v in profile.at.items() if k not in held) or "probed"
        entries.append((line, name + " ?" * profile.undetermined))
    for look, depth, curve in overlays:
        ax.plot(
            depth * per_um,
            curve * scale,
            color=look.colour if len(shown) > 1 else INK,
            linewidth=0.7,
            zorder=4,
        )
    entries.append((Line2D([], [], color=INK, linestyle=_DOTS, linewidth=0.8), "not probed"))
    if banded:
        entries.append(
            (Line2D([], [], color=GREY, linewidth=5, alpha=0.4, solid_capstyle="butt"), "95 %")
        )
    if overlays:
        entries.append((Line2D([], [], color=INK, linewidth=0.7), "known"))

    ax.set_xlim(0, deepest * per_um)
    if logarithmic:
        ax.set_yscale("log")
        ax.set_ylim(everything.min() / 1.5, everything.max() * 1.5)
        style.log_ticks(ax.yaxis, everything)
    else:
        ax.set_ylim(0, 1.1 * top)
    ax.set_xlabel(f"depth {labels.math('x')} ({depth_unit})")
    ax.set_ylabel(f"{labels.math(_SYMBOL)} ({power_of_ten(power) + ' ' if power else ''}cm⁻³)")
    title = ", ".join(labels.axis_label(view.terms[k]) for k in shown[0].at if k not in held)
    if any(profile.undetermined for profile in shown):
        title = "; ".join(filter(None, ["?: undetermined", title]))
    style.legend(ax, entries, title, labels.conditions(view.terms, held))


def _depth_of_interest(view: FitView, profile: DeviceProfile) -> float:
    """The deepest depletion edge, unless a long flat tail would crowd out the rest."""
    depth = np.linspace(0, profile.probed[1], 640)
    curve = doping(view, profile.values, depth)
    changing = depth[1:][~np.isclose(curve[:-1], curve[-1], rtol=1e-6)]
    return (
        min(1.5 * max(changing[-1], profile.probed[0]), depth[-1]) if len(changing) else depth[-1]
    )


def _known_curves(
    view: FitView,
    known: pd.DataFrame,
    shown: Sequence[DeviceProfile],
    looks: Sequence[Look],
    deepest: float,
) -> list[tuple[Look, Floats, Floats]]:
    """Each known profile down to ``deepest``, in the colour of the fitted one for its length."""
    depth, curve, length = (numbers(known, name) for name in ("depth_um", "nsub_cm3", "l_um"))
    usable = np.flatnonzero(np.isfinite(depth) & (curve > 0))
    by_length = {p.at["l_um"]: look for p, look in zip(shown, looks, strict=True) if "l_um" in p.at}
    fitted = np.array(list(by_length)) if by_length else view.column("l_um")
    grid = pd.DataFrame({"l_um": nominal("l_um", length[usable])})
    found = []
    for group in slices.groups(grid, ["l_um"]):
        rows: Rows = usable[group][np.argsort(depth[usable[group]], kind="stable")]
        own = length[rows[0]]
        alike = [look for at, look in by_length.items() if same("l_um", at, own)]
        if np.isfinite(fitted + own).all() and not same("l_um", fitted, own).any():
            continue
        rows = rows[: np.searchsorted(depth[rows], deepest) + 1]
        found.append((alike[0] if alike else Look(GREY, ""), depth[rows], curve[rows]))
    return found
