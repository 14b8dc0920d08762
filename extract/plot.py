"""The reports' figures, one at a time, on your own matplotlib Axes.

Each function draws on ``ax``, or on a new pyplot figure if it is None, and returns the Axes.
Legends stand above the Axes, so make your own figures with ``layout="constrained"``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes

from extract import threshold
from extract.analyses import AnalysisResult
from extract.conditions import same
from extract.curves import Curves
from extract.errors import DataError, UsageError, suggest
from extract.fitting.columns import numbers
from extract.fitting.result import FitResult
from extract.report import doping_profiles
from extract.report.figures import curves as sweeps
from extract.report.figures import model, slices
from extract.report.figures.analysis import draw_chart
from extract.report.figures.doping import draw_doping, draw_map
from extract.report.figures.summaries import draw_trend
from extract.report.figures.view import FitView, quietly
from extract.report.pages import thresholds as summary
from extract.spelling import public

__all__ = [
    "analysis",
    "conductance",
    "curve",
    "doping",
    "doping_map",
    "fit",
    "parity",
    "parts",
    "residuals",
    "thresholds",
]

At = Mapping[str, float] | None


@public
def curve(
    curves: Curves,
    number: int = 0,
    *,
    table: pd.DataFrame | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """One gate sweep with its g_m, its tangent and its threshold, or one drain sweep.

    Parameters
    ----------
    curves : Curves
        From `extract.read`. With ``sweeps="drain"`` there, I_D is drawn against V_DS.
    number : int, default 0
        The curve's position in ``curves``.
    table : pandas.DataFrame, optional
        An extraction of ``curves``, from `extract.extract_vth`. By default it is by max-g_m.
    log : bool, default False
        Whether the current's axis is logarithmic.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> curves = extract.read(extract.dataset_path("devsim/trench_uniform.csv"))
    >>> extract.plot.curve(curves, 3, log=True).get_yscale()
    'log'
    """
    if not -len(curves) <= number < len(curves):
        raise UsageError(f"there is no curve {number}", f"There are {len(curves)}, from 0.")
    number %= len(curves)
    if curves.vds is not None:
        sweeps.draw_output(ax := _axes(ax), [curves[number]], log=log)
        return ax
    table = threshold.extract_vth(curves) if table is None else table
    if number not in table.index:
        raise UsageError(f"the table has no row for curve {number}", "Leave out the table.")
    row, sweep = threshold.one_row_each(table.loc[[number]]).iloc[0].to_dict(), curves[number]
    settings = threshold.Settings(**table.attrs.get("extraction", {}))
    draw = sweeps.draw_log if log else sweeps.draw_linear
    draw(ax := _axes(ax), sweep, row, threshold.trace(sweep, row, settings))
    return ax


@public
def thresholds(
    table: pd.DataFrame,
    x: str | None = None,
    *,
    by: str | None = None,
    at: At = None,
    ax: Axes | None = None,
) -> Axes:
    """Extracted V_th in volts against a size or a bias.

    Flagged curves are left out. Repeats are shown as their mean and standard deviation.

    Parameters
    ----------
    table : pandas.DataFrame
        From `extract.extract_vth`, with rows of one polarity.
    x : str, optional
        The input on the horizontal axis, such as ``"l_um"``. By default the one that shows most.
    by : str, optional
        The input that has a line for each of its values, such as ``"vbs"``.
    at : dict, optional
        Values of the other inputs, in the units that their names carry: ``{"vds": 0.05}``. Any that
        are left open are chosen to show the most points.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> table = extract.extract_vth(extract.dataset_path("devsim/length_series.csv"))
    >>> ax = extract.plot.thresholds(table, "l_um", by="vds", at={"vbs": 0})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['0.05', '1.8']
    """
    rows = summary.trusted(threshold.one_row_each(table) if "method" in table else table)
    if "polarity" in rows and rows["polarity"].nunique() > 1:
        raise DataError("the table mixes polarities", "Plot the rows of one at a time.")
    terms = summary.condition_terms(rows)
    grid = slices.varying(rows, terms)
    cut = slices.pick(grid, x, by, at or {}, ("l_um", "w_um"))
    draw_trend(ax := _axes(ax), grid, numbers(rows, "vth"), cut, terms)
    return ax


@public
def fit(
    result: FitResult,
    x: str | None = None,
    *,
    by: str | None = None,
    at: At = None,
    ax: Axes | None = None,
) -> Axes:
    """The data as markers, and the fitted model as lines.

    Parameters
    ----------
    result : FitResult
        From `extract.fit` or `extract.load_fit`.
    x : str, optional
        The input on the horizontal axis, such as ``"l_um"``. By default the one that shows most.
    by : str, optional
        The input that has a line for each of its values, such as ``"vbs"``.
    at : dict, optional
        Values of the other inputs, in the units that their names carry: ``{"vds": 0.05}``. Any that
        are left open are chosen to show the most points.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> path = extract.dataset_path("devsim/trench_uniform.csv")
    >>> result = extract.fit("trench", path, starts=1, cross_validate=False)
    >>> extract.plot.fit(result, "w_um", by="vbs").get_xlabel()
    '$W$ (µm)'
    """
    view = FitView(result)
    cut = slices.pick(view.grid, x, by, at or {}, view.sweeps)
    model.draw_data(ax := _axes(ax), view, cut)
    return ax


@public
def parity(result: FitResult, *, ax: Axes | None = None) -> Axes:
    """The model's value against the observed one, at every point.

    Parameters
    ----------
    result : FitResult
        From `extract.fit` or `extract.load_fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> path = extract.dataset_path("devsim/trench_uniform.csv")
    >>> result = extract.fit("trench", path, starts=1, cross_validate=False)
    >>> extract.plot.parity(result).get_xlabel().startswith("observed")
    True
    """
    model.draw_parity(ax := _axes(ax), FitView(result))
    return ax


@public
def residuals(result: FitResult, x: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Data less model at every point: in millivolts, for V_th.

    Parameters
    ----------
    result : FitResult
        From `extract.fit` or `extract.load_fit`.
    x : str, optional
        The input on the horizontal axis, such as ``"l_um"``. By default the one that shows most.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> path = extract.dataset_path("devsim/trench_uniform.csv")
    >>> result = extract.fit("trench", path, starts=1, cross_validate=False)
    >>> extract.plot.residuals(result, "vbs").get_ylabel()
    'data − model (mV)'
    """
    view = FitView(result)
    x = slices.pick(view.grid, x, None, {}, view.sweeps).x
    model.draw_residuals(ax := _axes(ax), view, x)
    return ax


@public
def parts(
    result: FitResult, x: str | None = None, *, at: At = None, ax: Axes | None = None
) -> Axes:
    """The terms that add up to the model, such as the roll-off, along one input.

    Parameters
    ----------
    result : FitResult
        From `extract.fit` or `extract.load_fit`.
    x : str, optional
        The input on the horizontal axis, such as ``"l_um"``. By default the one that shows most.
    at : dict, optional
        Values of the other inputs, in the units that their names carry: ``{"vds": 0.05}``. Any that
        are left open are chosen to show the most points.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> path = extract.dataset_path("devsim/trench_uniform.csv")
    >>> result = extract.fit("trench", path, starts=1, cross_validate=False)
    >>> ax = extract.plot.parts(result, "w_um", at={"vbs": 0})
    >>> [text.get_text() for text in ax.get_legend().get_texts()][:2]
    ['data', 'model']
    """
    view = FitView(result)
    if len(quietly(result.model.parts, view.values)) < 2:
        raise UsageError(f"model {result.model.name} is not split into parts")
    x = slices.pick(view.grid, x, None, at or {}, view.sweeps).x
    cut = slices.cut_along(view.grid, x, None, at or {})
    if not cut.joined:
        raise DataError(f"no two points differ in {x} alone", "Choose another input.")
    model.draw_parts(ax := _axes(ax), view, x, cut.rows)
    return ax


@public
def doping(
    result: FitResult,
    *,
    known: pd.DataFrame | None = None,
    lengths: Sequence[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fitted N_sub against depth, bold over the probed depths and with its 95 % band.

    The band holds the scatter of the points, the model's own error, and each error that was given
    with ``+-``. ``result.systematic`` has what the other assumptions do.

    Parameters
    ----------
    result : FitResult
        From `extract.fit` or `extract.load_fit`.
    known : pandas.DataFrame, optional
        A profile to compare with: ``depth_um``, ``nsub_cm3``, and ``l_um`` if it changes with that.
    lengths : sequence of float, optional
        The gate lengths to draw, in µm. By default the shortest, a middle one and the longest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> path = extract.dataset_path("devsim/trench_uniform.csv")
    >>> result = extract.fit("trench", path, starts=1, cross_validate=False)
    >>> extract.plot.doping(result).get_xlabel()
    'depth $x$ (nm)'
    """
    view = FitView(result)
    if not (shown := doping_profiles.profiles(view)):
        raise UsageError(f"model {result.model.name} has no doping profile")
    if known is not None:
        doping_profiles.check_known(known)
    if lengths is not None:
        shown = [_profile_at(shown, length) for length in lengths]
    draw_doping(ax := _axes(ax), view, shown, known, every=lengths is not None)
    return ax


@public
def doping_map(result: FitResult, l_um: float | None = None, *, ax: Axes | None = None) -> Axes:
    """The fitted doping in a device's cross-section, for a 2-D model such as ``rsce-2d``.

    Parameters
    ----------
    result : FitResult
        From `extract.fit` or `extract.load_fit`.
    l_um : float, optional
        One of the fitted gate lengths, in µm. By default the shortest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> result = extract.load_fit("process/fit.json")  # doctest: +SKIP
    >>> extract.plot.doping_map(result, 0.13).get_ylabel()  # doctest: +SKIP
    'depth (nm)'
    """
    view = FitView(result)
    shown = doping_profiles.profiles(view)
    shown = shown[:1] if l_um is None or not shown else [_profile_at(shown, l_um)]
    if not (maps := doping_profiles.doping_maps(view, shown)):
        raise UsageError(f"model {result.model.name} has no doping map", "Fit rsce-2d for one.")
    draw_map(ax := _axes(ax), maps[0], shown[0])
    return ax


@public
def conductance(
    result: FitResult,
    name: str = "gm",
    *,
    by: str | None = None,
    at: At = None,
    ax: Axes | None = None,
) -> Axes:
    """A current model's g_m against V_GS or g_d against V_DS, over differences of the data.

    Parameters
    ----------
    result : FitResult
        From `extract.fit` or `extract.load_fit`.
    name : {"gm", "gd"}, default "gm"
        Which conductance.
    by : str, optional
        The input that has a line for each of its values, such as ``"vbs"``.
    at : dict, optional
        Values of the other inputs, in the units that their names carry: ``{"vds": 0.05}``. Any that
        are left open are chosen to show the most points.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> known = {"radius_nm": 30, "nsub_cm3": 7e17, "tox_nm": 4, "w_um": 1, "l_um": 0.1}
    >>> rows = {"vgs": [1, 1.2, 1.4, 1.6], "vds": 0.05, "vbs": 0, "temp_k": 300, "polarity": "n"}
    >>> truth = known | {"vfb": -1, "mobility_cm2_vs": 300}
    >>> currents = extract.predict("recessed-current", rows, values=truth)
    >>> result = extract.fit("recessed-current", currents, values=known)
    >>> extract.plot.conductance(result, "gm").get_ylabel().endswith("S)")
    True
    """
    view = FitView(result)
    if name not in model.CONDUCTANCES:
        raise UsageError(f"there is no conductance '{name}'", suggest(name, model.CONDUCTANCES))
    if name not in quietly(result.model.extras, view.values):
        raise UsageError(f"model {result.model.name} does not give {name}")
    x = model.CONDUCTANCES[name][0]
    cut = slices.pick(view.grid, x if x in view.grid else None, by, at or {}, view.sweeps)
    model.draw_conductance(ax := _axes(ax), view, cut, name)
    return ax


@public
def analysis(
    result: AnalysisResult, name: str | None = None, *, row: int = 0, ax: Axes | None = None
) -> Axes:
    """One figure of an analysis.

    Parameters
    ----------
    result : AnalysisResult
        From `extract.analyse`.
    name : str, optional
        The figure, named as its file in the report is: ``pelgrom``, ``transfer-length``. By default
        the first.
    row : int, default 0
        The position of the row in ``result.table``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import extract
    >>> result = extract.analyse("temperature", extract.dataset_path("synthetic/temperature.csv"))
    >>> extract.plot.analysis(result, "swing").get_ylabel().endswith("(mV/dec)")
    True
    """
    if not -len(result.table) <= row < len(result.table):
        raise UsageError(f"there is no row {row}", f"There are {len(result.table)}, from 0.")
    charts = {chart.name: chart for chart in result.finding_of(row).charts}
    name = next(iter(charts), "") if name is None else name
    if name not in charts:
        raise UsageError(f"this result has no figure '{name}'", suggest(name, charts))
    draw_chart(ax := _axes(ax), charts[name])
    return ax


def _profile_at(
    profiles: Sequence[doping_profiles.DeviceProfile], l_um: float
) -> doping_profiles.DeviceProfile:
    for profile in profiles:
        if same("l_um", profile.at.get("l_um", l_um), l_um):
            return profile
    fitted = ", ".join(dict.fromkeys(f"{profile.at['l_um']:g}" for profile in profiles))
    raise UsageError(f"no profile was fitted at l_um = {l_um:g}", f"Choose from: {fitted}.")


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
