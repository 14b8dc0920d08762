"""Synthetic files in each format, all written from one known transistor.

They follow the layouts in docs/formats.md. None is a measurement or a vendor tool's output.
"""

import io
import struct
from itertools import zip_longest

import numpy as np

from extract.io import ReadOptions, read_bytes, read_contents
from extract.io.plan_files import parse_plan

GATE = np.round(np.linspace(0, 1.5, 16), 3)
LOW, HIGH = 0.05, 1.0


def current(vgs, vds=LOW, vbs=0.0):
    """An EKV-like n-channel drain current, to seven digits so that text holds it exactly."""
    over = np.asarray(vgs) - 0.5 + 0.1 * vbs
    amps = 1e-6 * (np.logaddexp(0, over / 0.07) ** 2 - np.logaddexp(0, (over - vds) / 0.07) ** 2)
    return np.vectorize(lambda value: float(f"{value:.6e}"))(amps)


def read(content, name="sample.csv", **options):
    data = content.encode() if isinstance(content, str) else content
    return read_bytes(data, name, ReadOptions(**options), "/")


def planned(content, keys, name="sample.csv", **options):
    """A file's gate and drain sweeps, under a plan's entry with these lines."""
    data = content.encode() if isinstance(content, str) else content
    ((_, plan),) = parse_plan(f"[[files]]\n{keys}\n", "plan.toml")
    return read_contents(data, name, ReadOptions(**options).with_plan(plan), "/")


def assert_frozen_plan_agrees(content, name="sample.csv"):
    """The sniffer's plan, written out and read back, gives the same curves with sniffing off."""
    sniffed = planned(content, "", name)
    frozen = planned(content, sniffed.plan.removeprefix("[[files]]\n"), name)
    assert frozen.sniffer is None
    for ours, theirs in ((frozen.gate, sniffed.gate), (frozen.drain, sniffed.drain)):
        for one, other in zip(ours, theirs, strict=True):
            for samples in ("vgs", "id", "ig", "vds"):
                values = [getattr(sweep, samples) for sweep in (one, other)]
                assert len({None if v is None else v.tobytes() for v in values}) == 1, name
            rows = [{k: str(v) for k, v in s.meta.items() if k != "inferred"} for s in (one, other)]
            assert rows[0] == rows[1], name


def column(sweeps, name):
    return [sweep.meta.get(name) for sweep in sweeps]


def assert_is(sweep, vds=LOW, vbs=0.0, gate=GATE, sign=1, rtol=1e-6):
    """The curve's samples are the known transistor's at this bias."""
    np.testing.assert_allclose(sweep.vgs, sign * gate, atol=1e-6)
    np.testing.assert_allclose(sweep.id, sign * current(gate, vds, vbs), rtol=rtol)


def lines(template, vds=LOW, vbs=0.0, gate=GATE):
    """A line for each gate voltage; the template has {v}, {i} and their like."""
    return "".join(
        template.format(v=v, i=i, vd=vds, vb=vbs, ua=i * 1e6, ni=-i, nv=-v, mv=v * 1e3) + "\n"
        for v, i in zip(gate.tolist(), current(gate, vds, vbs).tolist(), strict=True)
    )


def both(template):
    return lines(template, LOW) + lines(template, HIGH)


def table():
    return "vgs,id,vds\n" + both("{v},{i:.6e},{vd}")


def mdm(values='MAIN.W "2.000u"\n  MAIN.L "130.0n"\n  TYPE "1"\n  TEMP " 27.0 "\n  MAIN.M "4"'):
    header = f"""! made for a test
BEGIN_HEADER
 ICCAP_INPUTS
  VG V B GROUND SMU4 0.001 LIN 1 0 1.5 16 0.1
  VD V S GROUND SMU1 0.02 LIST 2 2 0.05 1
  VB V C GROUND SMU3 0.1 CON 0
  VS V E GROUND SMU2 0.1 CON 0
 ICCAP_OUTPUTS
  IG I B GROUND SMU4 B
  ID I S GROUND SMU1 B
 ICCAP_VALUES
  {values}
END_HEADER
"""
    return header + "".join(
        f"\nBEGIN_DB\n ICCAP_VAR VD {vds}\n\n #VG IG ID\n"
        f"{lines(' {v} 1e-012 {i:.6e}', vds)}END_DB\n"
        for vds in (LOW, HIGH)
    )


def simulation():
    """Gate and drain voltages as a simulator visits them: ramps between the real sweeps."""
    points = [(0, vd) for vd in (0, 0.01, 0.025, LOW)] + [(v, LOW) for v in GATE]
    points += [(v, LOW) for v in (1.0, 0.5, 0)] + [(0, vd) for vd in (0.3, 0.6, HIGH)]
    points += [(v, HIGH) for v in GATE]
    return [(float(v), float(vd), float(current(v, vd))) for v, vd in points]


def atlas(names='f 3 "source" "Gate" "drain"\n', ac=False):
    codes = "p 8 40 2 20 3 21 4 22 2000101" if ac else "p 9 2 601 20 3 602 21 4 603 22"
    row = "d 1e6 0 {0:e} {1} 0 {2} {3:e} 1e-15" if ac else "d 0 0 {0:e} {1} {1} 0 {2} {2} {3:e}"
    rows = [row.format(-i, v, vd, i).replace("e-", "e-0") for v, vd, i in simulation()]
    rows.insert(5, "Q 1 2 3\no 7")
    return (
        f"v ATLAS\n# a test\ny 3 700 711 15\nz 0.5 0.01 350\n{names}{codes}\n"
        + "\n".join(rows)
        + "\n"
    )


def atlas_runtime():
    return "ATLAS> solve init\n" + "".join(
        f"""Obtaining static solution:
 V( gate ) = {v}
   i  j  m   psi
   1  1  N  -3.2
Electrode      Va(V)      Jn(A/um)    Jp(A/um)    Jc(A/um)    Jt(A/um)
=======================================================================
gate       {v:.3e}                            0.000e+00   0.000e+00
source     0.000e+00  {-i:.3e}  -1.000e-20  {-i:.3e}  {-i:.3e}
drain      {vd:.3e}   {i:.3e}   1.000e-20   {i:.3e}   {i:.3e}
Total                 0.000e+00   0.000e+00   0.000e+00   0.000e+00

"""
        for v, vd, i in simulation()
    )


def deckbuild():
    return "drain current vs gate bias\n16 2 2\ngate bias\ndrain current\n" + lines("{v} {i:e}")


def tonyplot():
    header = '"Gate Voltage","Gate Int. Voltage","Drain Voltage","Drain Current","C Gate>Drain"\n'
    return header + both("{v},{v},{vd},{i:e},1e-15")


def medici():
    header = " V(Gate)   V(Drain)   I(Drain)\n (Volts)   (Volts)   (Amps/um)\n"
    return header + both(" {v:.4E}  {vd:.4E}  {i:.6E}")


def pisces(count="4\n"):
    """Electrodes: gate, drain, source, body. The gate's current has lost its E."""
    return count + "".join(
        f" 0.0E+00{f' {v:.4E} {vd:.4E} 0.0E+00 0.0E+00' * 2} 1.2-105 {i:.6E} {-i:.6E} 1.0E-20\n"
        for v, vd, i in simulation()
    )


def sentaurus(gate="ngate", drain="Drain[1]"):
    names = [f"{gate} OuterVoltage", "S OuterVoltage", "S TotalCurrent"]
    names += [f"{drain} {name}" for name in ("OuterVoltage", "eCurrent", "TotalCurrent")]
    words = [f"{x:.8E}" for v, vd, i in simulation() for x in (v, 0, -i, vd, 0.9 * i, i)]
    data = "\n".join(" ".join(words[k : k + 5]) for k in range(0, len(words), 5))
    datasets = " ".join(f'"{name}"' for name in names)
    info = f"Info {{\n type = xyplot\n datasets = [\n {datasets} ]\n}}"
    return f"DF-ISE text\n\n{info}\n\nData {{\n{data}\n}}\n"


def svisual():
    header = ",".join(f"drain TotalCurrent(IdVg_n{n}_des) {axis}" for n in (4, 9) for axis in "XY")
    return f"{header}\n{_pairs()}"


def _raw(variables, points, command=""):
    listed = "".join(f"\t{k}\t{name}\t{kind}\n" for k, (name, kind) in enumerate(variables))
    return (
        "Title: test\nPlotname: DC transfer characteristic\nFlags: real\n"
        f"No. Variables: {len(variables)}\nNo. Points: {points}\n{command}Variables:\n{listed}"
    )


def ngspice(binary=True):
    rows = np.array([(v, vd, -current(v, vd)) for vd in (LOW, HIGH) for v in GATE])
    header = _raw([("v(v-sweep)", "voltage"), ("v(d)", "voltage"), ("i(vd)", "current")], len(rows))
    if binary:
        return f"{header}Binary:\n".encode() + rows.astype("<f8").tobytes()
    values = "".join(f" {k}\t{v:e}\n\t{vd:e}\n\t{i:e}\n\n" for k, (v, vd, i) in enumerate(rows))
    return f"{header}Values:\n{values}"


def ltspice(steps=(LOW, HIGH)):
    rows = [(v, v, vd, current(v, vd), 0, -current(v, vd)) for vd in steps for v in GATE]
    variables = [("v1", "voltage"), ("V(n001)", "voltage"), ("V(n002)", "voltage")]
    variables += [(name, "device_current") for name in ("Id(M1)", "I(V1)", "I(V2)")]
    header = _raw(variables, len(rows), "Command: Linear Technology Corporation LTspice XVII\n")
    values = np.array([tuple(map(float, row)) for row in rows], dtype="<f8" + ",<f4" * 5)
    return f"{header}Binary:\n".encode("utf-16-le") + values.tobytes()


def wrdata():
    return both(" {v:.8e} {ni:.8e}  {v:.8e}  {vd:.8e} ")


def ltspice_text(header="vgs\tId(M1)\tIg(M1)", step="Vds", row="{v:e}\t{i:e}\t0.000000e+000"):
    return f"{header}\n" + "".join(
        f"Step Information: {step}={text}  (Run: {k}/2)\n{lines(row, vds)}"
        for k, (text, vds) in enumerate((("50m", LOW), ("1", HIGH)), 1)
    )


def scaled(value):
    """A number as HSPICE prints it, with a letter for its power of ten."""
    power = int(np.clip(np.log10(abs(value)) // 3, -6, 0)) if value else 0
    return f"{value / 1000.0**power:12.6f}{' munpfa'[-power]}"


def hspice_table(kinds, names, *columns):
    rows = "".join("".join(map(scaled, row)) + "\n" for row in cells(*columns))
    return f" x\n\n volt         {kinds}\n             {names}\n{rows}y\n"


def hspice():
    return " ****** HSPICE -- a test ******\n   tox=  4e-09 meter  vth0=  0.4 V\n" + "".join(
        " ****** dc transfer curves tnom=  25.000 temp=  85.000 ******\n"
        f"  *** parameter 0:vds  = {scaled(vds)}  ***\n\n"
        + hspice_table("voltage    lx7", "ng         m1", GATE, GATE, 1e-5)
        + hspice_table("current", "m1", GATE, current(GATE, vds))
        for vds in (LOW, HIGH)
    )


def hspice_sweep(binary=False, order="<"):
    """The nodes 0, d and g, the current of the source vd, and the stepped vds."""
    counts = "00050000000100009601"
    names = "".join(f"{word:<8}" for word in "31118") + "".join(
        f"{name:<16}" for name in ("VOLTS", "0", "d", "g", "i(vd", "0:vds", "$&%#")
    )
    values = np.concatenate(
        [
            [vds, *np.ravel(cells(GATE, 0, vds, GATE, -current(GATE, vds))), 1e30]
            for vds in (LOW, HIGH)
        ]
    )
    if not binary:
        numbers = "".join(f"{value:.6E}" for value in values)
        wrapped = [text[k : k + 77] for text in (names, numbers) for k in range(0, len(text), 77)]
        return f"{counts}    a test\na date\n 2\n" + "\n".join(wrapped) + "\n"
    data = values.astype(f"{order}f4").tobytes()
    return b"".join(
        struct.pack(
            f"{order}4i{len(block)}si", 4, len(block) // 4, 4, len(block), block, len(block)
        )
        for block in (f"{counts:<256}{names}".encode(), data[:400], data[400:])
    )


def _pairs(row="{v},{i:e}"):
    rows = zip(lines(row).split(), lines(row, HIGH).split(), strict=True)
    return "".join(f"{low},{high}\n" for low, high in rows)


def cadence(trace="/M0/D", row="{v},{i:e}"):
    titles = (f"{trace} (L=1.8e-07,vds={vds}) {axis}" for vds in (LOW, HIGH) for axis in "XY")
    return ",".join(titles) + "\n" + _pairs(row)


def vcsv():
    titles = ",".join(f';leafValue( IS("/NM0/D") "vds" {vds} )' for vds in (LOW, HIGH))
    rest = "".join(f";{pair},;{pair}\n" for pair in ("X, Y", "Re, Re", "vgs, I", "V, A"))
    return f";Version, 1, 0\n{titles}\n{rest}{_pairs()}"


def sweepme(drain="drain_trans", gate="gate_trans"):
    names = [
        f"{label} {n}" for label in (drain, gate) for n in ("Voltage", "Current", "Resistance")
    ]
    header = "\t".join(["Time elapsed", *names]) + "\ns" + "\tV\tA\tV/A" * 2 + "\n\n"
    return header + both("{mv}\t{vd}\t{i:e}\t1e6\t{v}\t1e-12\t1e9")


def family():
    """A row of currents for each drain voltage, as a measuring script leaves them."""
    return {"Vg": GATE, "Vd": [LOW, HIGH], "Id": np.array([current(GATE, v) for v in (LOW, HIGH)])}


def mat(variables=None, **options):
    from scipy.io import savemat

    savemat(stream := io.BytesIO(), variables or family(), **options)
    return stream.getvalue()


def mat_hdf5(variables=None):
    """Version 7.3: HDF5 after a header, with arrays stored by columns and cells as references."""
    import h5py

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                put(node, key, inner)
        elif isinstance(value, tuple):
            held = file.require_group("#refs#")
            links = [[put(held, str(len(held)), item).ref] for item in value]
            node, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
        else:
            kind = "char" if isinstance(value, str) else "double"
            data = np.uint16(list(map(ord, value))) if kind == "char" else np.float64(value)
            node = group.create_dataset(name, data=np.atleast_2d(data).T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in (variables or family()).items():
            put(file, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


def octave():
    rows = "".join(f" {' '.join(map(str, row))}\n" for row in family()["Id"])
    return (
        "# Created by Octave, for a test\n# name: Vg\n# type: double_range\n"
        "# base, limit, increment\n0 1.5 0.10000000000000001\n\n\n"
        "# name: Vd\n# type: matrix\n# rows: 1\n# columns: 2\n 0.05 1\n\n\n"
        f"# name: Id\n# type: matrix\n# rows: 2\n# columns: 16\n{rows}\n\n"
    )


def npz(variables=None):
    np.savez_compressed(stream := io.BytesIO(), **(variables or family()))
    return stream.getvalue()


def tdms():
    """A group for each sweep, with the drain's voltage as its property, and currents in µA."""
    from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter

    with TdmsWriter(stream := io.BytesIO()) as writer:
        groups = {f"Sweep {k}": vds for k, vds in enumerate((LOW, HIGH), 1)}
        objects = [RootObject({"W (um)": 10.0})]
        for name, vds in groups.items():
            objects += [
                GroupObject(name, {"Vds": vds}),
                ChannelObject(name, "Gate Voltage", GATE, {"unit_string": "Volts"}),
                ChannelObject(
                    name, "Drain Current", 1e6 * current(GATE, vds), {"unit_string": "uA"}
                ),
            ]
        writer.write_segment(objects)
    return stream.getvalue()


EASY_SETTINGS = """Channel.IName, Ig, Id, Is
Channel.VName, Vg, Vd, Vs
Channel.Mode, V, V, COMMON
Channel.Func, VAR1, VAR2, CONST
Measurement.Primary.Locus, Single
Measurement.Primary.Start, 0
Measurement.Primary.Stop, 1.5
Measurement.Primary.Step, 0.1
Measurement.Secondary.Start, 0.05
Measurement.Secondary.Count, 2
Measurement.Secondary.Step, 0.95
Measurement.Secondary.Compliance, 0.02
Measurement.Bias.Source, 0, 0, 0
"""


def tagged(settings, points, curves, names, rows):
    parameters = "".join(f"TestParameter, {line}\n" for line in settings.splitlines())
    return (
        f"SetupTitle, a test\nPrimitiveTest, I/V Sweep\n{parameters}"
        f"Dimension1, {points}, {points}\n"
        f"Dimension2, {curves}, {curves}\nDataName, {names}\n{rows}"
    )


def easyexpert():
    return "\ufeff\n" + tagged(EASY_SETTINGS, 16, 2, "Vg, Id, gm", both("DataValue, {v}, {i:E}, "))


def easyexpert_untagged():
    settings = EASY_SETTINGS.replace(", ", ",")
    return f'Setup title,"a test"\nTest date,1/2/2020\n{settings}Vg,Id\n' + both("{v},{i:E}")


def pymeasure():
    header = (
        "#Procedure: <lab.Transfer>\n#Parameters:\n#\tLaser voltage: 3 V\n#\tPulse width: 2 ms\n"
    )
    header += "#\tVDS: 50 mV\n#\tVG start: 0 V\n#Data:\nVg (V),I (A),Plate T (degC)\n"
    return header + lines("{v},{i:e},nan")


def labview():
    header = (
        "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n"
    )
    header += "Channels\t3\t\t\t\nSamples\t32\t32\t32\t\nY_Unit_Label\tVolts\tVolts\tAmps\t\n"
    header += (
        "X0\t0,0E+0\t0,0E+0\t0,0E+0\t\n***End_of_Header***\t\t\t\t\nX_Value\tVg\tVd\tId\tComment\n"
    )
    return header + both("\t{v:.3f}\t{vd:.3f}\t{i:E}").replace(".", ",")


def workbook(sheets, kind="xlsx"):
    """The bytes of a workbook with these rows on each sheet."""
    stream = io.BytesIO()
    if kind == "xls":
        import xlwt

        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    sheet.write(r, c, cell)
        book.save(stream)
    else:
        import pandas as pd

        with pd.ExcelWriter(stream, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, rows in sheets.items():
                pd.DataFrame(zip_longest(*rows)).T.to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
    return stream.getvalue()


def cells(*columns):
    return np.column_stack(np.broadcast_arrays(*columns)).tolist()


def sheet(kind):
    rows = [row for vds in (LOW, HIGH) for row in cells(GATE, current(GATE, vds), vds)]
    return workbook(
        {"Sheet1": [["Transfer curves"], [], ["Vg (V)", "Id (A)", "Vds (V)"], *rows]}, kind
    )


def keithley_settings(mode, level, names=("Forcing Function", "Start/Level")):
    return [
        ["Device Terminal", "Source", "Drain", "Gate"],
        ["Name", "SourceV", "DrainV", "GateV"],
        [names[0], "Common", mode, "Voltage Sweep"],
        [names[1], "N/A", str(level), "0"],
        ["Stop", "N/A", "1", "1.5"],
        ["Step", "N/A", "0.95", "0.1"],
        ["Compliance", "0.105", "0.02", "0.001"],
        ["Formulas"],
        ["IDLIN = TANFIT(GATEV, DRAINI, MAXPOS(GM))"],
    ]


def kite():
    """A stepped family whose drain voltage is only in the settings."""
    rows = cells(current(GATE), GATE, current(GATE, HIGH), GATE)
    rows[0].append("#REF")
    rows[1].append(1e-6)
    header = ["DrainI(1)", "GateV(1)", "DrainI(2)", "GateV(2)", "IDLIN(1)"]
    settings = keithley_settings("Voltage Step", LOW)
    return workbook({"Data": [header, *rows], "Calc": [], "Settings": settings}, "xls")


def clarius():
    sheets, settings = {}, []
    for run, vds in ((2, HIGH), (1, LOW)):
        own = keithley_settings("Voltage Bias", vds, ("Operation Mode", "Start/Bias"))
        settings += [["=" * 20], [f"Run {run}"], ["=" * 20], *own, []]
    for run, vds in ((1, LOW), (2, HIGH)):
        sheets[f"Run{run}"] = [["GateV", "DrainI"], *cells(GATE, current(GATE, vds))]
        sheets |= {"Calc": [], "Settings": settings}
    return workbook(sheets, "xls")


#: Sample: how to make it, its format, and the V_DS that it states for each of its curves.
SAMPLES = {
    "table": (table, "table", [LOW, HIGH]),
    "mdm": (mdm, "mdm", [LOW, HIGH]),
    "atlas": (atlas, "atlas", [LOW, HIGH]),
    "atlas-ac": (lambda: atlas(ac=True), "atlas", [LOW, HIGH]),
    "atlas-unnamed": (lambda: atlas(names=""), "atlas", [LOW, HIGH]),
    "atlas-runtime": (atlas_runtime, "atlas-runtime", [LOW, HIGH]),
    "deckbuild": (deckbuild, "deckbuild", [np.nan]),
    "tonyplot": (tonyplot, "tonyplot", [LOW, HIGH]),
    "medici": (medici, "table", [LOW, HIGH]),
    "pisces": (pisces, "pisces", [LOW, HIGH]),
    "pisces-bare": (lambda: pisces(""), "pisces", [LOW, HIGH]),
    "sentaurus": (sentaurus, "sentaurus", [LOW, HIGH]),
    "svisual": (svisual, "svisual", [np.nan, np.nan]),
    "ngspice": (ngspice, "spice", [LOW, HIGH]),
    "ngspice-text": (lambda: ngspice(binary=False), "spice", [LOW, HIGH]),
    "ltspice": (ltspice, "spice", [LOW, HIGH]),
    "wrdata": (wrdata, "table", [LOW, HIGH]),
    "ltspice-text": (ltspice_text, "ltspice", [LOW, HIGH]),
    "hspice": (hspice, "hspice", [LOW, HIGH]),
    "hspice-sw0": (hspice_sweep, "hspice", [LOW, HIGH]),
    "hspice-binary": (lambda: hspice_sweep(binary=True), "hspice", [LOW, HIGH]),
    "hspice-big-endian": (lambda: hspice_sweep(True, ">"), "hspice", [LOW, HIGH]),
    "cadence": (cadence, "cadence", [LOW, HIGH]),
    "vcsv": (vcsv, "cadence", [LOW, HIGH]),
    "sweepme": (sweepme, "sweepme", [LOW, HIGH]),
    "mat": (mat, "matlab", [LOW, HIGH]),
    "mat-compressed": (lambda: mat(do_compression=True), "matlab", [LOW, HIGH]),
    "mat-4": (lambda: mat(format="4"), "matlab", [LOW, HIGH]),
    "mat-7.3": (mat_hdf5, "matlab", [LOW, HIGH]),
    "octave": (octave, "matlab", [LOW, HIGH]),
    "npz": (npz, "numpy", [LOW, HIGH]),
    "tdms": (tdms, "tdms", [LOW, HIGH]),
    "easyexpert": (easyexpert, "easyexpert", [LOW, HIGH]),
    "easyexpert-untagged": (easyexpert_untagged, "easyexpert", [LOW, HIGH]),
    "pymeasure": (pymeasure, "pymeasure", [LOW]),
    "labview": (labview, "labview", [LOW, HIGH]),
    "kite": (kite, "keithley", [LOW, HIGH]),
    "clarius": (clarius, "keithley", [LOW, HIGH]),
    "xlsx": (lambda: sheet("xlsx"), "workbook", [LOW, HIGH]),
    "xls": (lambda: sheet("xls"), "workbook", [LOW, HIGH]),
    "ods": (lambda: sheet("ods"), "workbook", [LOW, HIGH]),
}


def sample(name):
    made = SAMPLES[name][0]()
    return made.encode() if isinstance(made, str) else made
