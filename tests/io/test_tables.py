"""Ordinary tables, as people and spreadsheets write them."""

import numpy as np
import pytest

from extract.curves import COLUMNS
from extract.errors import DataError, NoSweepError, VthTableError
from extract.io.plan import Plan
from extract.io.sniff.regular import regular_table
from extract.io.tables.decoding import decode
from extract.io.tables.source import Source
from tests.io.samples import (
    GATE,
    HIGH,
    LOW,
    assert_is,
    both,
    cells,
    column,
    current,
    lines,
    read,
    table,
    workbook,
)
from tests.io.sheets import wide

PLAIN = lines("{v},{i}")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("VGS,IDS", "{v},{i}"),
        ("Id(A)\tVg(V)", "{i}\t{v}"),
        ("V_GS (V),I_DS Error (A),I_DS (A)", "{v},1e-9,{i}"),
        ("Vg_src;Vg_meas;-Id(A)", "{v};{v}1;{ni}"),
        ("Channel Current [A],Gate Leakage [A],Gate Voltage [V]", "{i},1e-12,{v}"),
        ("Time (s),Vg (V),I (A)", "{ua},{v},{i}"),
        ("Vg (mV),Id (µA)", "{mv},{ua}"),
        ("VG (MV),ID (UA)", "{mv},{ua}"),
        ("vg_V,id_uA", "{v},{ua}"),
        ("Vg / V|Id / μA", "{v}|{ua}"),
        ("Vg,Id (1e-6 A)", "{v},{ua}"),
        ("$V_{GS}$ (V),$I_\\mathrm{D}$ ($\\mu$A)", "{v},{ua}"),
        ("Vg,Id\nV,uA", "{v},{ua}"),
        ("Vg,Id,Ig\nV,uA", "{v},{ua},0"),
        ("NO. VG ID\n    V  A", "{ua} {v} {i}"),
        ("NO. VG VD ID\n   mV V uA", "{ua} {mv} {vd} {ua}"),
        ("Vg Id\n   uA", "{v} {ua}"),
        ("Vg,Id", "{v} V,{ua:.14f} uA"),
        ("Vg Id", "{v} V  T {ua:.14f} uA"),
        ("Vg,Id", "N{v:+.3E},C{i:+.6E}"),
        ("Vg,Id", "{mv}m,{ua}u"),
        ("Vg,Id", "{v},{i:.6E},"),
        ("# Vg Id", "{v} {i}"),
        ("# Vg Id", "{v},{i}"),
        ("Gate Voltage (V)   Drain Current (A)", "{v}   {i}"),
        ('"Gate Voltage" "Drain Current"', "{v} {i}"),
        ("t\t\tVg\t\tId\t\t", "{ua}\t{v}\t{i}\t"),
        (",vgs,id", "{ua},{v},{i}"),
        ("GateV,abs(Id),DrainI,sqrt(Id),log Id,gm", "{v},1,{i},2,3,{ua}"),
        ("Vg,Id (A),Id (uA)", "{v},{i},{ua}"),
        ("Vg,Is", "{v},{ni}"),
        ("Vtg,Vbg,Isd", "0,{v},{i}"),
        ("栅压 (V),漏电流 (A)", "{v},{i}"),
        ("Voltage,Current", "{v},{i}"),
        ("x,y", "{v},{i}"),
        ("Gate,Drain", "{v},{i}"),
        ("Gate (V),Current (A),Leakage (A)", "{v},{i},1e-12"),
        ("ID,Vg,I (A)", "3,{v},{i}"),
        ("SMU-1 Voltage (V),SMU-1 Current (A),SMU-2 Voltage,SMU-2 Current", "{v},0,0.05,{i}"),
        ("", "{v} {i}"),
        ("", "{i}\t{v}"),
        ("", "{v},{i},{vd}"),
        ("sep=;\nVg;Id", "{v};{i}"),
        ("My sample, 3 May\n\n,,\nOperator,B\nNPLC,1\nVg,Id", "{v},{i}\n"),
    ],
)
def test_headers_and_cells(header, row):
    (sweep,) = read(f"{header}\n{lines(row)}")
    assert_is(sweep)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").replace(".", ","),
        lambda text: text.replace(",", " ").replace(".", ","),
        lambda text: '"' + text.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
        lambda text: text.replace(",", " , ").upper(),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\n,,\n"),
        lambda text: text.replace("e-", "D-"),
        lambda text: text.replace("e-", "e−"),
        lambda text: text.replace("\n0.7,", "\n# range changed\n0.7,"),
        lambda text: text.replace("\n0.7,", "\nvgs,id,vds\n0.7,"),
        lambda text: text + "Total,32,\nEnd of data\n",
        lambda text: text.rstrip(),
        lambda text: text.encode("utf-32"),
        lambda text: text.encode("utf-16-le"),
        lambda text: f"Messung für 25 µm\n{text}".encode("cp1252"),
        lambda text: f"器件的转移特性曲线测量\n{text}".encode("gbk"),
    ],
)
def test_ways_of_saving_change_nothing(change):
    low, high = read(change(table()))
    assert_is(low)
    assert_is(high, HIGH)
    assert (low.meta["vds"], high.meta["vds"]) == (LOW, HIGH)
    assert low.meta["device"] == high.meta["device"] == "sample"


def test_a_point_in_one_column_and_a_comma_in_the_next():
    rows = "".join(
        f"{v:.3f};{f'{i:.6E}'.replace('.', ',')}\n" for v, i in cells(GATE, current(GATE))
    )
    assert_is(read(rows)[0])


def test_a_mark_that_could_be_either_is_asked_about():
    text = "vgs\tid\tL (nm)\n" + lines("{v}\t{i}\t1,200")
    with pytest.raises(DataError, match=r"line 2, column L \(nm\).*'1,200'.*--decimal"):
        read(text)
    assert read(text, decimal=".")[0].meta["l_um"] == 1.2
    assert read(text, decimal=",")[0].meta["l_um"] == 0.0012


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table().replace("\n0.7,", "\n0.7x,"), "line 9.*'0.7x' is not a number"),
        (table().replace("\n0.7,", "\n0.7,oops,0.05\n0.75,"), "line 9, column id.*'oops'"),
        (table().replace(".", ","), "header has 3 names for 6 columns"),
        ("Vg,Id (?A)\n" + PLAIN, "unknown unit"),
        ("Vg,Id\n" + lines("{mv},{i}"), "decimal mark was probably lost"),
        ("a,b,c\n" + lines("{v},{i},{ua}"), "a, b, c.*--column"),
        (lines("{v},{i},{ua}"), "column 1, column 2, column 3.*--column"),
        ("V,I\n" + "".join(f"{v / 9},{np.expm1(v)}e-9\n" for v in range(-9, 9)), "V, I.*--column"),
        (("device,Vg,Id\n" + lines("образец,{v},{i}")).encode("cp1251"), "--encoding"),
        ("Vtg,Vbg,Id\n" + lines("{v},{nv},{i}"), "Vtg, Vbg, Id.*--column"),
    ],
)
def test_what_is_wrong_is_named(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize("missing", ["", "+NAN", "#REF", "9.91E37", "N/A", "overflow"])
def test_a_missing_reading_costs_only_its_row(missing):
    (sweep,) = read("Vg,Id\n" + PLAIN.replace(f"0.7,{current(0.7)}", f"0.7,{missing}"))
    assert_is(sweep, gate=np.delete(GATE, 7))
    assert "without a current dropped" in sweep.meta["inferred"]


@pytest.mark.parametrize("columns", [{"vgs": "a", "id": "B"}, {"vgs": "1", "id": "2"}])
def test_columns_can_be_named(columns):
    text = "a,b (uA),c,len\n" + lines("{v},{ua},{i},3")
    (sweep,) = read(text, columns=columns | {"w_um": "len"})
    assert_is(sweep)
    assert sweep.meta["w_um"] == 3
    with pytest.raises(DataError, match=r"--column id=nope matches none.*a, b \(uA\)"):
        read(text, columns={"id": "nope"})


@pytest.mark.parametrize(
    "stated",
    [
        "Vds: 0.05 V\nW: 10 um\nL: 500 nm\nTemperature: 27 C\n",
        "# VDS = 50mV, W=10um L=0.5um T=300.15K\n",
        "# W=10 L=0.5 Vd=0.05 Temp=27\n",
        "Drain voltage (V),0.05\nChannel width,10,um\nChannel length [nm],500\nT (°C),27\n",
        "measured at Vds=5e-2 V; W/L = 10/0.5 um; Temp: 300.15\nPulse width: 3 ms\n",
    ],
)
@pytest.mark.parametrize("footer", [False, True])
def test_conditions_above_or_below(stated, footer):
    text = f"Vg,Id\n{PLAIN}{stated}" if footer else f"{stated}Vg,Id\n{PLAIN}"
    (sweep,) = read(text, "W1um_L1um_77K_vds_2V.csv")
    assert_is(sweep)
    assert [sweep.meta[key] for key in ("vds", "w_um", "l_um", "temp_k")] == [LOW, 10, 0.5, 300.15]
    assert list(sweep.meta) == list(COLUMNS)


@pytest.mark.parametrize("stated", ["Vds: 0 to 1 V", "Vds = 0.05, 1", "Vd start: 0.05", "Temp: 77"])
def test_ranges_and_bare_temperatures_stay_unknown(stated):
    meta = read(f"{stated}\nVg\tId\n{PLAIN.replace(',', chr(9))}")[0].meta
    assert np.isnan([meta["vds"], meta["temp_k"]]).all()


TWO = current(GATE), current(GATE, HIGH)


@pytest.mark.parametrize(
    ("text", "vds", "devices"),
    [
        (wide("Vg,Id (Vds=0.05V),Id (Vds=1V)", GATE, *TWO), [LOW, HIGH], 1),
        (wide("Vg,Vd=50 mV,Vd=1 V", GATE, *TWO), [LOW, HIGH], 1),
        (wide("Vg,Id_Vd0.05,Id_Vd1", GATE, *TWO), [LOW, HIGH], 1),
        (wide("Vds=0.05,,Vds=1,\nVg,Id,Vg,Id", GATE, TWO[0], GATE, TWO[1]), [LOW, HIGH], 1),
        (wide("Vg,Id,Vd,Vg,Id,Vd", GATE, TWO[0], LOW, GATE, TWO[1], HIGH), [LOW, HIGH], 1),
        (wide("VGS(1),IDS(1),VGS(2),IDS(2)", GATE, TWO[0], GATE, TWO[1]), [np.nan] * 2, 2),
        (wide("Vg1,Id1,Vg2,Id2", GATE, TWO[0], GATE, TWO[1]), [np.nan] * 2, 2),
        (wide("Vg,Id,Id.1", GATE, *TWO), [np.nan] * 2, 2),
        (wide("Vg,left,right", GATE, *TWO), [np.nan] * 2, 2),
        (wide("Vg,0.05,1", GATE, *TWO), [np.nan] * 2, 2),
        (wide("Vg,Id A Vds=0.05,Id B Vds=1", GATE, *TWO), [LOW, HIGH], 2),
        (
            "vgs\tId(M1)\n"
            + "".join(
                f"Step Information: Vd={step}  (Run: 1/2)\n" + lines("{v}\t{i}", vds)
                for step, vds in (("50m", LOW), ("1", HIGH))
            ),
            [LOW, HIGH],
            1,
        ),
        (f"Vds=0.05\nVg,Id\n{PLAIN}\nVds=1\nVg,Id\n{lines('{v},{i}', HIGH)}", [LOW, HIGH], 1),
        (f"Vg,Id\n{PLAIN}Vds: 0.05\n{lines('{v},{i}', HIGH)}Vds: 1\n", [LOW, HIGH], 1),
        (
            "# left\nVg,Id,Vd\n"
            + lines("{v},{i},{vd}")
            + "# right\n"
            + lines("{v},{i},{vd}", HIGH),
            [LOW, HIGH],
            2,
        ),
    ],
)
def test_wide_side_by_side_and_stacked(text, vds, devices):
    sweeps = read(text)
    assert_is(sweeps[0])
    assert_is(sweeps[1], HIGH)
    np.testing.assert_array_equal(column(sweeps, "vds"), vds)
    assert len(set(column(sweeps, "device"))) == devices


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        ("Vg Id Id\n   Vd=0.05V Vd=1V", " "),
        ("Vg\\Vd,0.05,1", ","),
        ("Vgs (V)/Vds (mV);50;1000", ";"),
    ],
)
def test_biases_that_head_the_columns_reach_the_right_ones(header, separator):
    rows = [separator.join(map(str, (v, current(v, LOW), current(v, HIGH)))) for v in GATE]
    sweeps = read("\n".join([header, *rows, ""]))
    assert_is(sweeps[0])
    assert_is(sweeps[1], HIGH)
    np.testing.assert_array_equal(column(sweeps, "vds"), [LOW, HIGH])


def test_a_unit_that_could_be_of_either_of_two_columns_is_not_guessed():
    with pytest.raises(DataError, match="'V uA' need writing beside their names"):
        read("n Vg Ig Id\n  V uA\n" + lines("1 {v} 0 {ua}"))


def test_groups_side_by_side_may_differ_in_length():
    rows = zip(
        PLAIN.split(), [*lines("{v},{i}", HIGH, gate=GATE[:9]).split(), *[","] * 7], strict=True
    )
    sweeps = read("Vg,Id,,Vg,Id\n" + "".join(f"{left},,{right}\n" for left, right in rows))
    assert_is(sweeps[0])
    assert_is(sweeps[1], HIGH, gate=GATE[:9])


def test_sheets_named_for_their_bias_are_one_device():
    sheets = {
        f"Vds={vds}V": [["Vg", "Id"], *cells(GATE, current(GATE, vds))] for vds in (LOW, HIGH)
    }
    sweeps = read(workbook(sheets | {"Notes": [["L (um)", 2], ["by", "B"]]}), "a.xlsx")
    assert [(m["device"], m["vds"], m["l_um"]) for m in (s.meta for s in sweeps)] == [
        ("a", LOW, 2), ("a", HIGH, 2),
    ]  # fmt: skip


def test_columns_that_hold_still_are_labels_and_part_devices():
    rows = "".join(both(f"007,{wafer},30,{{v}},{{i}},{{vd}},{{ua}},ok") for wafer in (1, 2))
    sweeps = read("device,Wafer,radius_nm,vgs,id,vds,reading,status\n" + rows)
    assert column(sweeps, "wafer") == [1, 1, 2, 2]
    assert column(sweeps, "device") == ["007 wafer=1"] * 2 + ["007 wafer=2"] * 2
    assert sweeps[0].meta.keys() - COLUMNS.keys() == {"wafer", "radius_nm"}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("README.md", f"# Data\n\nVg,Id\n{PLAIN}"),
        ("notes.txt", "Measured on 3 May.\nVg from 0 to 2 V.\n"),
        ("photo.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
        ("mos.in", "go atlas\nx.mesh loc=0 spac=0.1\n"),
        ("plot.py", ""),
        (".DS_Store", b"\0\0\0\1Bud1" + bytes(range(30))),
        ("mesh.str", "v ATLAS\nc 1 0 0 0\nc 2 1 0 0\nc 3 1 1 0\n"),
        ("cv.csv", "Vg,Cgg (F)\n" + PLAIN),
        ("residuals.csv", "vgs,id,residual\n" + lines("{v},{i},0")),
        ("solver.log", lines("step {mv} of the solver gave {i} at last")),
        ("gummel.txt", "V(base) I(base) I(collector)\n" + lines("{v} 1e-12 {i}")),
        ("leakage.csv", "Vgs,Vds,Id\n" + lines("{v},0,1e-13")),
        ("spectrum.csv", "wavelength,counts\n" + PLAIN),
    ],
)
def test_files_that_are_not_sweeps_are_skipped(name, content):
    with pytest.raises(NoSweepError, match=name):
        read(content, name)


def test_a_threshold_table_is_told_apart():
    with pytest.raises(VthTableError):
        read("ID,L [nm],Vth (mV)\n1,130,450\n2,180,470\n")


def test_decode_takes_what_is_certain_and_refuses_a_guess():
    assert decode("é = 1\r\n".encode("utf-16"), "f") == "é = 1\n"
    assert decode("# Größe in µm\n".encode("cp1252"), "f") == "# Größe in µm\n"
    russian = "a = 1\n# образец\n".encode("cp1251")
    assert decode(russian, "f", "cp1251").endswith("образец\n")
    with pytest.raises(DataError, match=r"f, line 2.*UTF-8"):
        decode(russian, "f")


def test_settings_beside_the_table():
    rows = PLAIN.replace("\n", ",,,\n").replace(",,,", ",,L (nm),500", 1)
    (sweep,) = read(f"Vg,Id,,W (um),10\n{rows}")
    assert_is(sweep)
    assert (sweep.meta["w_um"], sweep.meta["l_um"], list(sweep.meta)) == (10, 0.5, list(COLUMNS))


def test_legs_in_columns_of_their_own():
    sweeps = read(wide("Vg,Id_fwd,Id_rev", GATE, *TWO))
    assert column(sweeps, "direction") == ["forward", "reverse"]
    assert column(sweeps, "device") == ["sample"] * 2


def test_an_instrument_is_not_a_device_and_a_gate_limit_is_not_the_drains():
    meta = read(f"Device: Keithley 2636B\nCompliance: 1 uA\nVg,Id\n{PLAIN}")[0].meta
    assert meta["device"] == "sample"
    assert np.isnan(meta["compliance"])


def test_a_mistyped_label_is_reported_with_the_row_it_costs():
    (sweep,) = read("device,Vg,Id\n" + lines("A,{v},{i}").replace("A", "a", 1))
    assert "1 row dropped, whose device differs" in sweep.meta["inferred"]


def test_a_dead_device_takes_the_polarity_of_its_neighbours():
    sweeps = read(wide("Vg,Id left,Id right", -GATE, TWO[0], 1e-12))
    assert column(sweeps, "polarity") == ["p", "p"]


def test_a_headerless_sweep_through_zero_is_not_a_drain_sweep():
    gate = np.linspace(-1.5, 1.5, 31).round(3)
    floor = 1e-10
    (sweep,) = read("".join(f"{v},{current(v) + floor}\n" for v in gate))
    np.testing.assert_array_equal(sweep.id, current(gate) + floor)


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(
    ("last", "regular"),
    [("", True), ("Total,1,2,3\n", False), ("#x,9,9,9\n", False), ("L: 2 um\n", False)],
)
def test_the_quick_way_through_a_long_table_gives_the_same_curves(separator, last, regular):
    rows = "".join(both(f"{k:03},{{v}},{{ua}},{{vd}}") for k in range(12))
    text = f"# W=3um\ndevice,Vg,Id(uA),Vd\n{rows}{last}".replace(",", separator)
    assert (regular_table(Source(text.encode(), "", Plan())) is not None) == regular
    sweeps = read(text)
    assert column(sweeps, "device") == [f"{k // 2:03}" for k in range(24)]
    assert set(column(sweeps, "w_um")) == {3}
    for sweep, vds in zip(sweeps, [LOW, HIGH] * 12, strict=True):
        assert_is(sweep, vds)


def test_labels_keep_their_names_and_units():
    header = "nss_cm2,Dose (cm^-2),range_nm,Stress time (s),Vg,Id\n"
    meta = read(header + lines("1,2,3,4,{v},{i}"))[0].meta
    labels = {name: meta[name] for name in meta if name not in COLUMNS}
    assert labels == {"nss_cm2": 1, "dose_cm2": 2, "range_nm": 3, "stress_time_s": 4}


@pytest.mark.parametrize(("first", "lacks"), [(",1e-13", "gate voltage"), ("0.0,", "current")])
def test_a_blank_in_the_first_row_costs_only_that_row(first, lacks):
    (sweep,) = read("\n".join(["Vg,Id", first, *PLAIN.split()[1:], ""]))
    assert_is(sweep, gate=GATE[1:])
    assert f"1 row without a {lacks} dropped" in sweep.meta["inferred"]


def test_a_column_may_give_the_currents_unit():
    assert read("Vg,Id,id_unit\n" + lines("{v},{i},A/um"))[0].meta["id_unit"] == "A/um"
