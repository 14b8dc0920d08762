from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from extract import fitting, plot, threshold
from extract.curves import Curves, Sweep
from extract.errors import DataError, UsageError
from extract.models import get_model
from extract.report.figures import slices
from extract.report.figures.export import compose, house_style
from tests.fitting.toys import grid
from tests.report import cases

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def lines(ax, style="-"):
    return [line for line in ax.lines if line.get_linestyle() == style]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_model_is_a_smooth_line_over_the_data_with_true_signs(ax, sign):
    table = cases.ramp_table(sign)
    assert plot.fit(cases.fit_ramp(table), ax=ax) is ax
    for line, vbs in zip(lines(ax), (0, -1), strict=True):
        x, y = line.get_data()
        assert len(x) > 40
        assert y == pytest.approx(sign * (0.4 + 0.02 / x - 0.1 * vbs), abs=2e-3)
    assert sorted(np.concatenate([m.get_ydata() for m in lines(ax, "None")])) == sorted(table.vth)
    assert ax.get_xscale() == "log"
    assert {"0.2", "1", "10"} <= {label.get_text() for label in ax.get_xticklabels()}


def test_residuals_are_in_millivolts(ax, rsce_fit):
    plot.residuals(rsce_fit, "vbs", ax=ax)
    drawn = np.concatenate([line.get_ydata() for line in lines(ax, "None") if line.get_ms() < 8])
    expected = 1e3 * (rsce_fit.points.vth - rsce_fit.points.predicted)
    assert np.sort(drawn) == pytest.approx(np.sort(expected))
    assert "mV" in ax.get_ylabel()


def test_the_parts_add_up_to_the_model(ax, rsce_fit):
    plot.parts(rsce_fit, at={"vds": 1.8, "vbs": -1}, ax=ax)
    data, total, rise, fall, *others, _ = (line.get_ydata() for line in ax.lines)
    assert rise + fall + sum(others) == pytest.approx(total)
    assert rise[0] > 50
    assert rise[-1] == 0
    assert fall[0] < -10
    assert data[[0, -1]] == pytest.approx(total[[0, -1]], abs=1)


def uniform_fit():
    model, table = get_model("planar", profile="uniform"), grid(vbs=[0, -1, -2, -3])
    table = cases.simulate(model, table, {"nsub_cm3": 1e17, "tox_nm": 5.0, "vfb": -1.0})
    settings = fitting.FitSettings(values={"tox_nm": 5.0}, **cases.QUICK)
    return fitting.fit(model, cases.noisy(table, 1e-4), settings)


def test_doping_is_solid_only_between_the_depletion_edges(ax):
    result = uniform_fit()
    known = pd.DataFrame({"depth_um": [0.2, 0, 0.1], "nsub_cm3": [1e17, 3e17, 2e17]})
    plot.doping(result, known=known, ax=ax)
    solid, overlay = lines(ax)
    phi_s = 2 * 0.025852 * np.log(1e17 / 1e10)
    edges_nm = 1e7 * np.sqrt(2 * 11.7 * 8.854e-14 * (phi_s + np.array([0, 3])) / 1.602e-19 / 1e17)
    assert solid.get_xdata()[[0, -1]] == pytest.approx(edges_nm, rel=5e-3)
    assert solid.get_ydata() == pytest.approx(1, rel=5e-3)
    assert overlay.get_xydata() == pytest.approx(np.array([[0, 3], [100, 2], [200, 1]]))
    edges = ax.collections[0].get_paths()[0].vertices[:, 1]
    low, high = edges.min(), edges.max()
    doping = result.parameters["nsub_cm3"]
    own = result.model.doping_error(fitting.point_values(result, result.points), np.zeros(1))
    reach = np.hypot(4.303 * doping.stderr / doping.value, 1.96 * np.max(own))  # Student's t for 2.
    assert np.log(high / low) / 2 == pytest.approx(reach, rel=0.02)


def test_an_undetermined_profile_is_never_solid(ax):
    result = uniform_fit()
    doubtful = replace(result.parameters["nsub_cm3"], status="undetermined", stderr=None)
    result.parameters["nsub_cm3"] = doubtful
    plot.doping(result, ax=ax)
    assert lines(ax) == []
    assert "undetermined" in ax.get_legend().get_title().get_text()


def test_the_conductance_is_the_slope_of_the_data(ax):
    model = get_model("recessed-current")
    values = {"radius_nm": 30.0, "nsub_cm3": 7e17, "tox_nm": 4.0, "w_um": 1.0, "l_um": 0.1}
    table = grid(vgs=[2.0], vds=np.linspace(0.02, 0.4, 20))
    table = cases.simulate(model, table, values | {"vfb": -1.0, "mobility_cm2_vs": 300.0})
    result = fitting.fit(model, table, fitting.FitSettings(values=values, **cases.QUICK))
    data, line = plot.conductance(result, "gd", ax=ax).lines
    assert np.interp(data.get_xdata(), *line.get_data()) == pytest.approx(data.get_ydata(), 0.01)


def test_a_curve_shows_its_tangent_and_threshold(ax):
    curves = cases.wafer()
    row = threshold.extract_vth(curves).loc[3]
    plot.curve(curves, 3, ax=ax)
    (x0, y0), (x1, y1) = lines(ax, "--")[0].get_xydata()
    assert (x0, y0) == pytest.approx((row.intercept, 0))
    assert 1e-6 * y1 / (x1 - x0) == pytest.approx(row.gm_max, rel=1e-3)
    assert lines(ax, ":")[0].get_xdata()[0] == pytest.approx(row.intercept - 0.025)


def test_thresholds_are_means_over_repeats_on_a_new_figure():
    table = threshold.extract_vth(cases.wafer())
    ax = plot.thresholds(table)
    pyplot.close(ax.figure)
    assert ax.lines[0].get_ydata() == pytest.approx(table.vth[:15].to_numpy().reshape(3, 5).mean(1))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda r: plot.fit(r, "w_um"), UsageError, "does not vary"),
        (lambda r: plot.fit(r, "vbs", by="vbs"), UsageError, "two roles"),
        (lambda r: plot.fit(r, at={"vds": 0.7}), DataError, "vds takes 0.05, 1.8"),
        (lambda r: plot.conductance(r), UsageError, "does not give gm"),
        (lambda r: plot.doping(cases.fit_ramp(cases.ramp_table())), UsageError, "no doping"),
        (lambda r: plot.curve(cases.wafer(), 16), UsageError, "no curve 16"),
    ],
)
def test_a_wrong_call_names_its_cause(rsce_fit, call, error, words):
    with pytest.raises(error, match=words):
        call(rsce_fit)


@pytest.mark.parametrize("name", ["fit", "parts", "doping", "residuals", "many", "curve"])
def test_legend_and_labels_lie_on_the_figure_and_off_the_data(rsce_fit, name):
    lengths = np.geomspace(0.1234, 98.76, 12)
    many = grid(l_um=lengths, vbs=[0, -1.0]).assign(vth=-1234.5, flags="")
    draw = {
        "many": lambda ax: plot.thresholds(many, "vbs", ax=ax),
        "curve": lambda ax: plot.curve(cases.wafer(), ax=ax),
    }.get(name, lambda ax: getattr(plot, name)(rsce_fit, ax=ax))
    with house_style():
        figure = compose(draw)
        renderer = FigureCanvasAgg(figure).get_renderer()
        everything = figure.get_tightbbox(renderer)
        legend = figure.axes[0].get_legend().get_window_extent(renderer)
    assert legend.y0 >= figure.axes[0].bbox.y1
    assert min(everything.min) >= 0
    assert all(everything.max <= figure.get_size_inches())


def test_a_whole_process_is_cut_along_each_input():
    sizes = [(length, 10) for length in np.geomspace(0.1, 10, 10)]
    sizes += [(length, w) for length in (0.1, 10) for w in np.geomspace(0.15, 5, 14)]
    biases = grid(vbs=[0, -0.3, -0.6, -0.9, -1.2], vds=[0.05, 0.6, 1.2])
    table = biases.merge(pd.DataFrame(sizes, columns=["l_um", "w_um"]), how="cross")
    cuts = slices.choose(slices.varying(table, table.columns), ["l_um", "w_um"], 9)
    assert len(cuts) == 9
    assert {cut.x for cut in cuts} == set(table.columns)
    assert dict(next(cut for cut in cuts if cut.x == "l_um").fixed) == {"vds": 0.05, "w_um": 10}


@given(st.lists(st.tuples(*[st.sampled_from([0.0, 1, 2, 3, np.nan])] * 3), min_size=1, max_size=25))
def test_a_line_only_joins_points_that_differ_along_its_axis_alone(rows):
    grid = slices.varying(
        pd.DataFrame(rows, columns=["l_um", "vbs", "vds"]), ["l_um", "vbs", "vds"]
    )
    cuts = slices.choose(grid, ["l_um"], 9)
    assert bool(cuts) == bool(len(grid.columns))
    for cut in (cut for cut in cuts if cut.joined):
        for _, line in cut.lines:
            assert (
                len(grid.iloc[line].drop(columns=cut.x).drop_duplicates()) <= 1
                or grid.shape[1] == 1
            )


def test_a_drain_sweep_is_drawn_against_its_drain_voltage(ax):
    vds = np.linspace(0, -1, 6)
    sweep = Sweep(np.full(6, -0.8), 2e-4 * vds, vds=vds, meta={"polarity": "p", "vgs": -0.8})
    (line,) = plot.curve(Curves.from_sweeps([sweep]), ax=ax).lines
    assert line.get_xydata() == pytest.approx(np.column_stack([vds, -200 * vds]))
    assert ax.get_ylabel().endswith("(µA)")
    assert ax.get_legend().get_texts()[0].get_text() == "−0.8"
