"""Synthetic files in each format, all written from one known transistor.

They follow the layouts in docs/formats.md. None is a measurement or a vendor tool's output.
"""

import io
from itertools import zip_longest

import numpy as np

from extract.io import ReadOptions, read_bytes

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
    rows = zip(lines("{v},{i:e}").split(), lines("{v},{i:e}", HIGH).split(), strict=True)
    return header + "\n" + "".join(f"{low},{high}\n" for low, high in rows)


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
