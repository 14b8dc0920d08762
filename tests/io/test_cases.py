"""Synthetic files, each with a fault seen in public ones, against the formulas that made them."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import extract
from extract.errors import DataError, NoSweepError, VthTableError
from extract.io import read_file, read_points

FOLDER = Path(__file__).with_name("cases")
NAN = np.nan

#: The plan that reads each file which is refused without one, under its line [[files]].
PLANS = {
    "ltspice_load_resistor.txt": "columns = { vds = 2 }",
    "vdsat_cut_header.dat": "columns = { vgs = 1, id = 3 }",
    "chinese_headers.csv": "columns = { vgs = 1, vds = 3, id = 4 }",
    "blocks_with_status_columns.txt": (
        "columns = { vgs = 1, id = [3, 5] }\n"
        'tables = [{ block = 1, set.device = "dutA" }, { block = 5, set.device = "dutB" }]'
    ),
    "ngspice_print_cut_names.txt": "columns = { vgs = 2, id = 3 }",
    "gnucap_after_banner.out": "columns = { vgs = 1, vds = 2, id = 3 }",
    "headerless_xy_pairs.csv": "columns = { vgs = [1, 3, 5], id = [2, 4, 6] }",
    "curve.json": 'format = "json"',
}
#: Each file's V_DS and V_th, curve by curve. A V_th of NaN isn't checked.
RIGHT = {
    "vds_in_numbered_node.out": ([0.05, 0.8, 1.5], [0.455] * 3, 0.015),
    "carrier_current_columns.txt": ([0.05, 0.1], [0.46, 0.46], 0.01),
    "kite_cycles.xlsx": ([1.5] * 3, [0.38, 0.39, 0.40], 0.005),
    "two_settings.mat": ([0.05], [0.518], 0.002),
    "lin_and_sat.mat": ([0.05, 1.5], [0.518, NAN], 0.002),
    "five_line_note.csv": ([0.05], [0.518], 0.002),
    "easyexpert_empty_channels.csv": ([0.05] * 2, [0.46] * 2, 0.01),
    "called_a_drain_sweep.csv": ([0.05], [0.063], 0.002),
    "kite_sheet_saved_as_text.txt": ([0.05, 0.1], [0.46] * 2, 0.01),
    "v73_char3d.mat": ([0.05], [0.518], 0.002),
    "cycle_id_column.csv": ([0.05] * 4, [NAN] * 4, 0),
    "ltspice_load_resistor.txt": ([NAN], [0.80], 0.01),
    "chinese_headers.csv": ([0.4], [-5.06], 0.01),
    "blocks_with_status_columns.txt": ([0.05, 1.5, -0.05, -1.5], [0.46, NAN, -0.46, NAN], 0.01),
    "gnucap_after_banner.out": ([0.05, 1.5], [0.46, NAN], 0.01),
    "headerless_xy_pairs.csv": ([NAN] * 3, [0.4, 0.5, 0.6], 0.04),
    "curve.json": ([0.05], [0.46], 0.01),
}


@pytest.fixture
def options(tmp_path):
    def options(name):
        if name not in PLANS:
            return {}
        text = f"format_version = 1\n[[files]]\nmatch = '**/{name}'\n{PLANS[name]}\n"
        assert text.count("\n") <= 6
        (tmp_path / "plan.toml").write_text(text)
        return {"plan": tmp_path / "plan.toml"}

    return options


def thresholds(name, **options):
    with warnings.catch_warnings(action="ignore"):
        return extract.extract_vth(FOLDER / name, **options)


@pytest.mark.parametrize("name", RIGHT)
def test_biases_and_thresholds(name, options):
    vds, vth, within = RIGHT[name]
    table = thresholds(name, **options(name))
    np.testing.assert_allclose(table["vds"], vds)
    np.testing.assert_allclose(table["vth"].where(np.isfinite(vth)), vth, atol=within)


@pytest.mark.parametrize("name", PLANS)
def test_without_its_plan_a_file_is_refused_and_its_columns_are_shown(name):
    with pytest.raises(DataError):
        read_file(FOLDER / name)
    (layout,) = extract.inspect(FOLDER / name).layouts
    assert len(layout.tables[layout.main_table].columns) >= 2
    assert layout.questions[0].key.partition(".")[0] in PLANS[name]


@pytest.mark.parametrize(
    ("name", "skipped", "gate", "current"),
    [
        ("vdsat_cut_header.dat", 2, 0, 2),
        ("ngspice_print_cut_names.txt", 5, 1, 2),
        ("vdsat_column.csv", 1, 0, 1),
    ],
)
@pytest.mark.parametrize("by_option", [False, True])
def test_one_curve_from_the_right_columns(name, skipped, gate, current, by_option, options):
    given = {"columns": {"vgs": gate + 1, "id": current + 1}} if by_option else options(name)
    with warnings.catch_warnings(action="ignore"):
        (sweep,) = extract.read(FOLDER / name, **given)
    rows = np.loadtxt(FOLDER / name, skiprows=skipped, delimiter="," if "csv" in name else None)
    np.testing.assert_array_equal([sweep.vgs, sweep.id], rows.T[[gate, current]])


def test_naming_only_the_drain_voltage_is_enough():
    table = thresholds("vds_in_numbered_node.out", columns={"vds": 2})
    assert table["vds"].tolist() == [0.05, 0.8, 1.5]


def test_the_total_current_is_read_and_no_carriers():
    total = np.loadtxt(FOLDER / "carrier_current_columns.txt", skiprows=1)[:, 3]
    sweeps = read_file(FOLDER / "carrier_current_columns.txt")
    np.testing.assert_array_equal(np.concatenate([sweep.id for sweep in sweeps]), total)


@pytest.mark.parametrize(
    ("name", "column", "values"),
    [
        ("instrument_name_as_device.txt", "device", ["instrument_name_as_device"]),
        ("octave_hash_3.mat", "device", ["wafer #3"]),
        ("octave_hash_4.mat", "device", ["wafer #4"]),
        ("blocks_with_status_columns.txt", "device", ["dutA", "dutA", "dutB", "dutB"]),
        ("ltspice_w_to_1mm.txt", "w_um", [100, 500, 1000]),
        ("kite_cycles.xlsx", "cycle", [1, 2, 3]),
        ("numbered_groups.txt", "direction", ["forward", "reverse"] * 2),
        ("cycle_id_column.csv", "inferred", ["polarity from the way the current rises"] * 4),
    ],
)
def test_what_the_curves_are_of(name, column, values, options):
    assert thresholds(name, **options(name))[column].tolist() == values


@pytest.mark.parametrize("name", ["hspice_named_output.lis", "hspice_param_sweep.sw0"])
def test_hspice_intercepts(name):
    assert thresholds(name, method="max-gm")["intercept"].item() == pytest.approx(0.543, abs=0.002)


def test_an_aborted_sweep_keeps_the_points_that_have_a_current():
    (sweep,) = read_file(FOLDER / "tdms_aborted.tdms")
    np.testing.assert_allclose(sweep.vgs, np.arange(27) * 0.05)


def test_the_coordinates_of_a_die_are_no_curve():
    with pytest.raises(VthTableError):
        read_file(FOLDER / "die_x_y.csv")
    assert len(read_points(FOLDER / "die_x_y.csv")) == 54
    with warnings.catch_warnings(action="ignore"):
        result = extract.analyse("mismatch", FOLDER / "die_x_y.csv", within="die")
    assert result.table["avt_mv_um"].item() == pytest.approx(2.92, abs=0.01)


def test_a_solvers_log_and_an_empty_file_are_skipped(tmp_path):
    folder = shutil.copytree(FOLDER / "project_folder", tmp_path / "project")
    (folder / "n1_des.log").rename(folder / "run.txt")  # It is known by its content too.
    for path in (
        FOLDER / "project_folder/n1_des.log",
        folder / "run.txt",
        folder / "gcomments.dat",
    ):
        with pytest.raises(NoSweepError):
            read_file(path)
    with warnings.catch_warnings(action="ignore"):
        assert len(extract.read(folder)) == 1


def test_a_load_line_is_no_drain_sweep():
    path = FOLDER / "ltspice_load_resistor.txt"
    with pytest.raises(extract.DataError):
        extract.read(path, columns={"vds": 2}, sweeps="drain")


def test_currents_of_unnamed_terminals_are_not_all_the_drains_in_silence():
    with pytest.warns(extract.VthWarning, match="so is each of the 2 currents"):
        extract.read(FOLDER / "chinese_headers.csv", columns={"vgs": 1})
