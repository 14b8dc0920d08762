"""Names, patterns, the device table, and which curves are of one transistor."""

import pickle

import numpy as np
import pytest

from extract.curves import Curves, device_numbers
from extract.errors import UsageError
from extract.io import ReadOptions, annotate, read_bytes
from tests.io.samples import HIGH, LOW, column, lines, read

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
