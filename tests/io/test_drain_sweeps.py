"""Output curves of one known transistor, in each layout and format that can hold them."""

import io

import numpy as np
import pandas as pd
import pytest

from extract.curves import Curves
from extract.errors import NoSweepError
from extract.io import ReadOptions, annotate, read_contents
from tests.io import samples
from tests.io.samples import GATE, column, current, planned, workbook
from tests.io.sheets import guessed, rows, wide

DRAIN, GATES = np.round(np.linspace(0, 1.5, 13), 3), [0.9, 1.2, 1.5]
AMPS = np.array([[float(current(vgs, vds)) for vds in DRAIN] for vgs in GATES])
VG, VD, ID = np.repeat(GATES, len(DRAIN)), np.tile(DRAIN, len(GATES)), AMPS.ravel()
STEPS = list(zip(GATES, AMPS, strict=True))
SOLUTIONS = list(zip(VG, VD, ID, strict=True))


def npz(**arrays):
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def keithley():
    headers = [f"Drain{kind}({k})" for k in (1, 2, 3) for kind in "IV"]
    data = np.column_stack([each for amps in AMPS for each in (amps, DRAIN)]).tolist()
    settings = [
        ["Device Terminal", "Source", "Drain", "Gate"],
        ["Name", "SourceV", "DrainV", "GateV"],
        ["Forcing Function", "Common", "Voltage Sweep", "Voltage Step"],
        ["Start/Level", 0, 0, 0.9], ["Stop", "N/A", 1.5, 1.5], ["Step", "N/A", 0.125, 0.3],
    ]  # fmt: skip
    return workbook({"Data": [headers, *data], "Settings": settings})


LAYOUTS = {
    "long": wide("Vgs,Vds,Id", VG, VD, ID),
    "wide": wide("Vd," + ",".join(f"Id (Vg={v}V)" for v in GATES), DRAIN, *AMPS),
    "wide, by bias": wide("Vds," + ",".join(f"Vgs={v}" for v in GATES), DRAIN, *AMPS),
    "a matrix": wide("Vd\\Vg,0.9,1.2,1.5", DRAIN, *AMPS),
    "groups": wide(
        ",".join(f"Vd({k}),Id({k}),Vg({k})" for k in (1, 2, 3)),
        *(each for v, i in STEPS for each in (DRAIN, i, v)),
    ),
    "blocks": "".join(f"V_GS = {1e3 * v:g} mV\n" + wide("Vd,Id", DRAIN, i) for v, i in STEPS),
    "in rows": rows(["Vd", *DRAIN], *([f"Id Vg={v}", *i] for v, i in STEPS)),
    "sheets": workbook({f"Vg={v}V": [["Vd", "Id"], *np.c_[DRAIN, i].tolist()] for v, i in STEPS}),
    "a gate written once": wide("Vg,Vd,Id", [v if not d else "" for v, d, _ in SOLUTIONS], VD, ID),
    "channels": wide("V1,I1,V2,I2", VG, 1e-15, VD, ID),
    "a raised source": wide("Vg,Vd,Vs,Id", VG + 1, VD + 1, 1, ID),
    "ngspice": "v-sweep v(g) i(vd)\n" + "".join(f"{d} {g} {-i}\n" for g, d, i in SOLUTIONS),
    "ltspice": "vds\tId(M1)\n" + "".join(
        f"Step Information: Vgs={v}  (Run: 1/3)\n"
        + wide("", DRAIN, i).lstrip().replace(",", "\t")
        for v, i in STEPS
    ),
    "atlas": 'v ATLAS\nf 3 "source" "gate" "drain"\np 6 2 20 3 21 4 22\n'
    + "".join(f"d 0 {-i:e} {g} 0 {d} {i:e}\n" for g, d, i in SOLUTIONS),
    "sentaurus": 'DF-ISE text\nInfo { datasets = ["gate OuterVoltage" "drain OuterVoltage" '
    '"drain TotalCurrent"] }\nData {'
    + " ".join(f"{g} {d} {i}" for g, d, i in SOLUTIONS) + "}\n",
    "easyexpert": "SetupTitle, a\nPrimitiveTest, I/V Sweep\nTestParameter, Channel.IName, Ig, Id\n"
    "TestParameter, Channel.VName, Vg, Vd\nTestParameter, Channel.Func, VAR2, VAR1\n"
    "TestParameter, Measurement.Secondary.Start, 0.9\n"
    "TestParameter, Measurement.Secondary.Step, 0.3\n"
    "Dimension1, 13, 13\nDimension2, 3, 3\nDataName, Vd, Id\n"
    + "".join(f"DataValue, {d}, {i}\n" for _, d, i in SOLUTIONS),
    "keithley": keithley(),
    "arrays": npz(Vg=GATES, Vd=DRAIN, Id=AMPS),
    "vectors": npz(Vg=VG, Vd=VD, Id=ID),
}  # fmt: skip


def assert_is_the_family(sweeps, sign=1):
    np.testing.assert_allclose(column(sweeps, "vgs"), sign * np.array(GATES))
    np.testing.assert_allclose([sweep.vgs for sweep in sweeps], sign * VG.reshape(3, -1))
    np.testing.assert_allclose([sweep.vds for sweep in sweeps], [sign * DRAIN] * 3, atol=1e-9)
    np.testing.assert_allclose([sweep.id for sweep in sweeps], sign * AMPS, rtol=1e-6)
    assert set(column(sweeps, "polarity")) == {"n" if sign > 0 else "p"}
    assert len(set(column(sweeps, "device"))) == 1
    assert np.isnan(column(sweeps, "vds")).all()


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_family_and_no_gate_sweep(name):
    contents = planned(LAYOUTS[name], "")
    assert_is_the_family(contents.drain)
    assert contents.gate == []
    samples.assert_frozen_plan_agrees(LAYOUTS[name])


@pytest.mark.parametrize(
    ("text", "name", "kinds"),
    [
        (wide("Vg,Vd,Id", -VG, -VD, -ID), "a.csv", []),
        (wide("Vg,Vd,Id", -VG, -VD, ID), "a.csv", []),
        (wide("Vsg,Vsd,Isd", VG, VD, ID), "a.csv", []),
        (wide("Vg,Vd,Id", VG, VD, ID), "pmos.csv", ["sign"]),
        (wide("Vg,Vd,Id", 1.5 - VG, 1.5 - VD, -ID), "a.csv", ["source"]),
    ],
)
def test_a_p_channel_family_gets_its_true_signs(text, name, kinds):
    sweeps = planned(text, "", name).drain
    assert_is_the_family(sweeps, -1)
    assert sorted(set(guessed(sweeps[0]))) == kinds
    samples.assert_frozen_plan_agrees(text, name)


def test_the_gate_voltage_comes_from_a_name_or_the_user_or_is_unknown():
    text = wide("Vds,Id", DRAIN, AMPS[1])
    assert planned(text, "", "idvd_Vgs=1.2V.csv").drain[0].meta["vgs"] == 1.2
    assert planned(text, "", values={"vgs": 1.2, "vds": 9}).drain[0].vgs[0] == 1.2
    assert planned(npz(Vd=DRAIN, Id=AMPS[1], Vg=1.2), "").drain[0].meta["vgs"] == 1.2
    assert np.isnan(planned("Vgs = 1 to 3 V\n" + text, "").drain[0].meta["vgs"])


def test_a_value_for_the_swept_voltage_is_left_to_the_other_kind_of_sweep():
    text = wide("Vgs,Ids,Vds,Ids", GATE[:13], current(GATE[:13]), DRAIN, AMPS[1])
    options = {"values": {"vgs": 1.2, "vds": 0.05}}
    contents, stored = planned(text, "", **options), planned(text, "")
    for kind in ("gate", "drain"):
        read, before = (
            Curves.from_sweeps(getattr(each, kind)).table for each in (contents, stored)
        )
        assert read.filter(["vgs", "vds"]).iloc[0].dropna().to_dict() == (
            {"vds": 0.05} if kind == "gate" else {"vgs": 1.2}
        )
        pd.testing.assert_frame_equal(annotate(before, ReadOptions(**options)), read)


def test_a_plan_reads_drain_sweeps_under_any_headers():
    keys = 'columns = { vds = 1, id = [2, 3, 4] }\nset.vgs = [0.9, 1.2, 1.5]\nunits.vds = "mV"'
    assert_is_the_family(planned(wide("", 1e3 * DRAIN, *AMPS), keys).drain)


@pytest.mark.parametrize("name", samples.SAMPLES)
def test_the_ramps_around_gate_sweeps_are_no_drain_sweeps(name):
    content = samples.sample(name)
    with pytest.raises(NoSweepError):
        read_contents(
            content.encode() if isinstance(content, str) else content, "a.dat", wanted=["drain"]
        )


def test_a_long_ramp_to_the_bias_of_a_gate_sweep_is_none_either():
    ramp = np.linspace(0, 1, 30)
    gate, drain = np.r_[0 * ramp, GATE], np.r_[ramp, np.ones(len(GATE))]
    contents = planned(wide("Vg,Vd,Id", gate, drain, current(gate, drain)), "")
    assert (len(contents.gate), len(contents.drain)) == (1, 0)


@pytest.mark.parametrize("seed", range(20))
def test_scattered_bias_points_are_no_drain_sweeps(seed):
    gate, drain = np.random.default_rng(seed).uniform(0.5, 1.5, (2, 60))
    text = wide("vgs,vds,id", gate, drain, current(gate, drain))
    with pytest.raises(NoSweepError):
        read_contents(text.encode(), "a.csv", wanted=["drain"])
