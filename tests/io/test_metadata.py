"""Names, patterns, the device table, and which curves are of one transistor."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

from extract.csv_text import write_csv
from extract.curves import COLUMNS, Curves
from extract.devices import device_numbers
from extract.errors import UsageError
from extract.io import ReadOptions, annotate, from_frame, read_bytes
from tests.io.samples import GATE, HIGH, LOW, column, current, lines, read

TEXT = "Vg,Id\n" + lines("{v},{i}")
NUMBERS = ("w_um", "l_um", "temp_k", "vds", "vbs", "multiplier")


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("fet_w0p42u_l0p15u_m12(3_4).csv", {"w_um": 0.42, "l_um": 0.15, "multiplier": 12}),
        ("n~W02u0_L0u13~233K.csv", {"w_um": 2, "l_um": 0.13, "temp_k": 233}),
        ("W100/L40/77K/a.csv", {"w_um": 100, "l_um": 40, "temp_k": 77}),
        ("W10L2.csv", {"w_um": 10, "l_um": 2}),
        ("Lg=130nm W=1.5um.csv", {"w_um": 1.5, "l_um": 0.13}),
        ("L5um/a_L2um.csv", {"l_um": 2}),
        ("a_vds_100mV_vgs_-40_60V_L4S_L3D.csv", {"vds": 0.1}),
        ("a_Vd0.05_Vb-1.csv", {"vds": 0.05, "vbs": -1}),
        ("a_vds1v2_vsb_0p5V", {"vds": 1.2, "vbs": -0.5}),
        ("transfer-2V.csv", {"vds": 2}),
        ("a_85C.csv", {"temp_k": 358.15}),
        ("a_m40C.csv", {"temp_k": 233.15}),
        ("a-25C.csv", {"temp_k": 298.15}),
        ("a_10K_cycles.csv", {}),
        ("cycles_1K.csv", {}),
        ("R_10K.csv", {}),
        ("a_47K_ohm.csv", {}),
        ("a_300K_cycle1.csv", {"temp_k": 300}),
        ("a_77K_cycles_20.csv", {"temp_k": 77}),
        ("100_cycles_77K.csv", {"temp_k": 77}),
        ("anneal_150C_77K.csv", {"temp_k": 77}),
        ("150C_bake.csv", {}),
        ("post_anneal_300K.csv", {"temp_k": 300}),
        ("L2/run_2C_10k_w3_x/../vd05_transfer_2_vd50.csv", {}),
    ],
)
def test_names(path, expected):
    meta = read(TEXT, path)[0].meta
    assert {name: meta[name] for name in NUMBERS if not np.isnan(meta[name])} == expected
    assert all(f"{name} from the" in meta["inferred"] for name in expected)


def test_folders_above_the_working_directory_count():
    assert read_bytes(TEXT.encode(), "a.csv", ReadOptions(), "/lab/77K")[0].meta["temp_k"] == 77


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("dev1_vds_50mV.csv", "dev1_vds_1V.csv", True),
        ("dev1_lin.csv", "dev1_sat.csv", True),
        ("dev1/vds_50mV.csv", "dev1/vds_1V.csv", True),
        ("lot/Vd=0.05/dev1.csv", "lot/Vd=1/dev1.csv", True),
        ("lot/300K/dev1.csv", "lot/77K/dev1.csv", True),
        ("dev1_vds_50mV.csv", "dev2_vds_1V.csv", False),
        ("w1u_l1u(8008_1).csv", "w1u_l1u(8008_2).csv", False),
        ("lot1/nmos/a.csv", "lot2/nmos/a.csv", False),
        ("W1/L1/a.csv", "W1/L2/a.csv", False),
    ],
)
def test_which_files_are_of_one_transistor(first, second, same):
    table = Curves.from_sweeps(read(TEXT, first) + read(TEXT, second)).table
    assert (len(set(device_numbers(table))) == 1) == same


@pytest.mark.parametrize(
    ("biases", "numbers"),
    [([LOW, HIGH, LOW, HIGH], "1122"), ([LOW, LOW, HIGH, HIGH], "1234"), ([LOW, LOW, HIGH], "123")],
)
def test_repeats_in_one_file_are_never_paired_on_a_guess(biases, numbers):
    sweeps = read("Vg,Id,Vd\n" + "".join(lines("{v},{i},{vd}", vds) for vds in biases), "a.csv")
    assert column(sweeps, "device") == [f"a #{number}" for number in numbers]


def test_priority_rises_from_names_through_the_header_and_the_table_to_set(tmp_path):
    devices = tmp_path / "devices.csv"
    devices.write_text("Device;T (K);Vds (mV);Wafer\nA;200;300;w7\nB;1;1;\n")
    given = {"pattern": "{device}_{w_um}x{l_um}_*", "devices": devices, "values": {"vds": "0.4"}}
    path, header = "A_0p5x130n_10K_vds_1V.csv", "L: 2 um\nT: 100 K\nVds: 0.2\n"
    meta = read(header + TEXT, path, **given)[0].meta
    names = ("device", "w_um", "l_um", "temp_k", "vds", "wafer")
    assert [meta[name] for name in names] == ["A", 0.5, 2, 200, 0.4, "w7"]
    stored = annotate(Curves.from_sweeps(read(header + TEXT, path)).table, ReadOptions(**given))
    assert [stored[name][0] for name in names] == [meta[name] for name in names]
    assert "not in the device table" in read(TEXT, "C.csv", **given)[0].meta["inferred"]


def test_a_device_table_by_file_travels_with_the_options(tmp_path):
    devices = tmp_path / "devices.csv"
    devices.write_text("file,device,type\nlot/a.csv,M1,nmos\nb,M2,nmos\n")
    options = ReadOptions(devices=devices)
    devices.write_text("file,device\na.csv,M3\n")
    assert options.fingerprint() != ReadOptions(devices=devices).fingerprint()
    options = pickle.loads(pickle.dumps(options))
    found = [read_bytes(TEXT.encode(), path, options)[0] for path in ("x/lot/a.csv", "b.txt")]
    assert column(found, "device") == ["M1", "M2"]


@pytest.mark.parametrize(
    "options",
    [
        {"values": {"polarity": "x"}},
        {"values": {"l_um": -1}},
        {"values": {"vds": "high"}},
        {"values": {"sha256": "0"}},
        {"columns": {"vgs": ""}},
        {"pattern": "{a}{a}"},
        {"pattern": "{a.__class__}"},
        {"encoding": "base64"},
        {"decimal": ";"},
        {"devices": "no such table.csv"},
    ],
)
def test_wrong_options_are_usage_errors(options):
    with pytest.raises(UsageError):
        ReadOptions(**options)


def test_names_compare_in_one_unicode_form(tmp_path):
    composed, decomposed = "pi\u00e8ce", "pie\u0300ce"
    paths = [f"{name}/{name}_vds_{vds}V.csv" for name, vds in ((composed, 0.1), (decomposed, 1))]
    table = Curves.from_sweeps([read(TEXT, path)[0] for path in paths]).table
    assert (list(device_numbers(table)), list(table["file"])) == ([0, 0], paths)
    devices = tmp_path / "devices.csv"
    for written, named in ((composed, decomposed), (decomposed, composed)):
        devices.write_text(f"file,l_um\n{written}.csv,3\n", encoding="utf-8")
        assert read(TEXT, f"{named}.csv", devices=devices)[0].meta["l_um"] == 3
        assert read(TEXT, f"{named}_4.csv", pattern=f"{written}_{{l_um}}")[0].meta["l_um"] == 4


def test_a_file_name_that_is_not_utf8_reaches_csv():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    write_csv(Curves.from_sweeps(read(TEXT, "caf\udce9/d\udcb5.csv")).table, stream)
    stream.seek(0)
    assert stream.readlines()[1].startswith(r"caf\xe9/d\xb5.csv,caf\xe9,d\xb5,")


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("die", ["1.1", "1.10"], ["1.1", "1.10"]),
        ("die", ["1.10", "1.20"], ["1.10", "1.20"]),
        ("die", ["1.0", "2.0"], [1, 2]),
        ("wafer", ["7", "08"], ["7", "08"]),
        ("site", ["3A", "4A"], ["3A", "4A"]),
        ("lot", ["1e5", "2E5"], ["1e5", "2E5"]),
        ("tag", ["20240304123401", "20240304123402"], ["20240304123401", "20240304123402"]),
        ("tag", ["1.1", "1.100"], ["1.1", "1.100"]),
        ("gap", ["1.50", "2.25"], [1.5, 2.25]),
        ("dose_cm2", ["1E15", "2E15"], [1e15, 2e15]),
        ("time_s", ["010", "1.10"], [10, 1.1]),
    ],
)
@pytest.mark.parametrize("repeats", [1, 12])  # the longer file takes the quick way
def test_a_label_is_a_number_only_if_that_loses_nothing(header, cells, expected, repeats):
    rows = "".join(lines(f"{cell},{{v}},{{i}}") * repeats for cell in cells)
    assert column(read(f"{header},Vg,Id\n{rows}"), header)[::repeats] == expected


def test_labels_in_a_header_a_pattern_and_a_frame_keep_their_spelling():
    meta = read("lot: 007\nwafer: 7\n" + TEXT, "d1.10.csv", pattern="d{die}")[0].meta
    assert [meta["lot"], meta["wafer"], meta["die"]] == ["007", 7, "1.10"]
    frame = pd.DataFrame({"Vg": GATE, "Id": current(GATE), "serial": 2**60 + 1})
    assert from_frame(frame).table["serial"].item() == str(2**60 + 1)


ROWS = lines("{v},{i}")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("t (s),Vg,Id\n" + "".join(lines(f"{t},{{v}},{{i}}") for t in (0, 10, 60)), "t_s"),
        ("Time,Vg,Id\n" + "".join(lines(t + ",{v},{i}") for t in ("0", "10 s", "1 min")), "time_s"),
        ("".join(f"Stress time: {t} s\nVg,Id\n{ROWS}" for t in (0, 10, 60)), "stress_time_s"),
        ("Vg,Id\n" + "".join(f"# t = {t} s\n{ROWS}" for t in (0, 10, 60)), "time_s"),
        ("".join(f"Cycle {n}\nVg,Id\n{ROWS}" for n in (0, 10, 60)), "cycle"),
        ("Vg,Id (t=0s),Id (t=10s),Id (t=1 min)\n" + lines("{v},{i},{i},{i}"), "time_s"),
        ("Vg,Id fresh,Id 10 krad,Id 600 Gy\n" + lines("{v},{i},{i},{i}"), "dose_krad"),
    ],
)
def test_a_time_a_dose_or_a_cycle_is_a_label_of_one_device(text, name):
    sweeps = read(text)
    assert (column(sweeps, name), column(sweeps, "device")) == ([0, 10, 60], ["sample"] * 3)


@pytest.mark.parametrize(
    "text",
    [
        "Time (s),Vg,Id,Vd\n" + lines("5,{v},{i},{vd}") + lines("9,{v},{i},{vd}", HIGH),
        "Time (s),Vg,Id\n" + lines("{mv},{v},{i}"),
        f"Hold time: 1 s\nVg,Id\n{ROWS}Hold time: 2 s\nVg,Id\n{ROWS}",
    ],
)
def test_a_clock_or_a_setting_is_no_label(text):
    assert all(sweep.meta.keys() == COLUMNS.keys() for sweep in read(text))


@pytest.mark.parametrize("cell", ["", "n/a", "ca. 1.1"])
@pytest.mark.parametrize("row", [0, 7, 15, 16, 31])
def test_one_bad_cell_costs_no_label(row, cell):
    cells = ["1.1"] * 16 + ["1.10"] * 16
    cells[row] = cell
    text = "".join(f"{line},{die}\n" for line, die in zip(ROWS.split() * 2, cells, strict=True))
    sweeps = read(f"Vg,Id,die\n{text}")
    assert [(len(sweep.vgs), sweep.meta["die"]) for sweep in sweeps] == [(16, "1.1"), (16, "1.10")]
    assert "die is blank or differs in 1 row" in sweeps[0].meta["inferred"]
