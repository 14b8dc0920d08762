"""Splitting rows into sweeps, and the signs of what comes out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from extract.errors import DataError, NoSweepError, VthWarning
from extract.io import from_arrays, from_frame
from tests.io.samples import GATE, HIGH, LOW, assert_is, column, current, lines, read
from tests.io.sheets import guessed, wide

BACK = GATE[::-1]


def swept(*pieces):
    return read("vgs,id\n" + lines("{v},{i}", gate=np.concatenate(pieces)))


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        ([BACK], [(BACK, "forward")]),
        ([GATE, BACK], [(GATE, "forward"), (BACK, "reverse")]),
        ([GATE, BACK[1:]], [(GATE, "forward"), (BACK, "reverse")]),
        ([BACK, GATE, BACK, GATE], [(BACK, "forward"), (GATE, "reverse")] * 2),
        ([GATE, GATE], [(GATE, "forward")] * 2),
        ([GATE, GATE[:6]], [(GATE, "forward"), (GATE[:6], "forward")]),
        ([BACK[8:], GATE, BACK, GATE[:8]], [(GATE, "forward"), (BACK, "reverse")]),
        ([[0.7], GATE, [0.0]], [(GATE, "forward")]),
        ([np.repeat(GATE, 10)], [(GATE, "forward")]),
        ([GATE[:5], GATE[[6, 5]], GATE[7:]], [(GATE, "forward")]),
        ([np.random.default_rng(0).permutation(GATE)], [(GATE, "forward")]),
    ],
)
def test_legs_ramps_and_repeats(pieces, expected):
    sweeps = swept(*pieces)
    assert column(sweeps, "direction") == [direction for _, direction in expected]
    for sweep, (gate, _) in zip(sweeps, expected, strict=True):
        assert_is(sweep, gate=gate)


def test_a_finely_stepped_stretch_is_not_a_dwell():
    gate = np.concatenate([[0, 0.2], np.linspace(0.4, 0.6, 201).round(3), [0.8, 1, 1.2, 1.4]])
    assert_is(swept(gate)[0], gate=gate)


def test_each_leg_keeps_its_own_reading_at_the_turn():
    amps = np.concatenate([current(GATE), 2 * current(BACK)])
    curves = from_arrays(np.concatenate([GATE, BACK]), amps)
    assert (curves[0].id[-1], curves[1].id[0]) == (amps[15], amps[16])


@given(st.integers(0, 999), st.integers(1, 4), st.booleans())
def test_jitter_in_measured_voltages_splits_nothing(seed, dwell, back):
    noise = np.random.default_rng(seed).normal
    gate = np.tile(np.repeat(np.concatenate([GATE, BACK]) if back else GATE, dwell), 2)
    drain = np.repeat([LOW, HIGH], len(gate) // 2)
    frame = pd.DataFrame(
        {"Vg": noise(gate, 2e-4), "Vd": noise(drain, 1e-4), "T (K)": noise(drain * 0 + 77)}
    )
    curves = from_frame(frame.assign(Id=current(gate, drain)))
    assert np.diff(curves.offsets).tolist() == [16] * (4 if back else 2)
    np.testing.assert_allclose(curves.table["vds"], np.repeat([LOW, HIGH], 1 + back), atol=2e-4)
    np.testing.assert_allclose(curves.table["temp_k"], 77, atol=2)


def test_a_drain_voltage_that_sags_in_compliance_splits_nothing():
    sagging = np.minimum(1, 2.2 - GATE)
    with pytest.warns(VthWarning, match="moves along the sweep"):
        curves = from_frame(pd.DataFrame({"Vg": GATE, "Vd": sagging, "Id": current(GATE, HIGH)}))
    assert (len(curves.vgs), curves.table["vds"].tolist()) == (16, [1])


def test_curves_interleaved_row_by_row():
    rows = "".join(f"{v},{vd},{current(v, vd)}\n" for v in GATE for vd in (LOW, HIGH))
    low, high = read("Vg,Vd,Id\n" + rows)
    assert_is(low)
    assert_is(high, HIGH)


def test_labels_written_only_where_they_change():
    rows = [lines(",{v},{i},", vds).replace(",\n", f",{vds}\n", 1) for vds in (LOW, HIGH)]
    sweeps = read(f"device,Vg,Id,Vds\nA{rows[0]}B{rows[1]}")
    assert (column(sweeps, "device"), column(sweeps, "vds")) == (["A", "B"], [LOW, HIGH])


@pytest.mark.parametrize(
    "text",
    [
        "Vg,Vd,Id\n" + "".join(f"{v},{d},{current(v, d)}\n" for v in GATE[::3] for d in GATE),
        "Vg,Vd,Id\n" + "".join(f"{v},{d},{current(v, d)}\n" for v in GATE for d in GATE),
        "Vg,Vd,Id\n" + lines("{v},0,0") + "".join(f"1.5,{d},{current(1.5, d)}\n" for d in GATE),
        "Vd,Id\n" + "".join(f"{d},{current(1.2, d)}\n" for d in GATE),
        "Vd,Id (Vg=1),Id (Vg=2)\n"
        + "".join(f"{d},{current(1, d)},{current(2, d)}\n" for d in GATE),
        "".join(f"{d},{current(1.2, d)}\n" for d in GATE),
        "V1,I1,V2,I2\n" + "".join(f"{d},{current(1.2, d)},1.2,0\n" for d in GATE),
    ],
)
def test_drain_sweeps_are_skipped(text):
    with pytest.raises(NoSweepError, match="drain sweep"):
        read(text)


@pytest.mark.parametrize(
    ("header", "row", "name", "values"),
    [
        ("Vg,Id,Vd", "{nv},{ni},-0.05", "a.csv", {}),
        ("Vg,Id,Vd", "{nv},{i},-0.05", "a.csv", {}),
        ("Vg,|Id|,|Vds|", "{nv},{i},0.05", "a.csv", {}),
        ("Vg,Id", "{nv},{i}", "a_vds_50mV.csv", {}),
        ("Vsg,Isd,Vsd", "{v},{i},0.05", "a.csv", {}),
        ("Vg,Id,Vd", "{v},{i},0.05", "pmos.csv", {}),
        ("Vg,Id,Vd", "{v},{i},0.05", "a.csv", {"polarity": "p"}),
    ],
)
def test_p_channel_curves_get_their_true_signs(header, row, name, values):
    (sweep,) = read(f"{header}\n{lines(row)}", name, values=values)
    assert_is(sweep, sign=-1)
    assert (sweep.meta["polarity"], sweep.meta["vds"]) == ("p", -LOW)


def test_a_p_type_film_measured_at_a_positive_drain_voltage_keeps_its_signs():
    (sweep,) = read("Vg,Id,Vd\n" + lines("{nv},{i},0.05"))
    assert (sweep.meta["polarity"], sweep.meta["vds"], sweep.id[-1] > 0) == ("p", LOW, True)


def test_voltages_are_referred_to_the_source():
    rows = "".join(
        f"{1.5 - v:.1f},{-i},1.45,1.5{{}}\n" for v, i in zip(GATE, current(GATE), strict=True)
    )
    with pytest.raises(DataError, match=r"--set vs=VOLTS.*body is at 1\.5 V"):
        read("Vg,Id,Vd,Vb\n" + rows.replace("{}", ""))
    for (sweep,) in (
        read("Vg,Id,Vd,Vb,Vs\n" + rows.replace("{}", ",1.5")),
        read("Vs: 1.5 V\nVg,Id,Vd,Vb\n" + rows.replace("{}", "")),
        read("Vg,Id,Vd,Vb\n" + rows.replace("{}", ""), values={"vs": 1.5}),
    ):
        assert_is(sweep, sign=-1)
        assert (sweep.meta["vds"], sweep.meta["vbs"], "vs" in sweep.meta) == (-LOW, 0, False)


def test_a_polarity_that_nothing_shows_is_asked_for():
    text = "Vg,Id\n" + lines("{v},1e-6")
    with pytest.raises(DataError, match="--set polarity=p"):
        read(text)
    assert read(text, values={"polarity": "NMOS"})[0].meta["polarity"] == "n"
    assert "sign of vds" in read(text, values={"vds": -1})[0].meta["inferred"]


def test_arrays_with_a_row_for_each_curve():
    curves = from_arrays(
        GATE, [current(GATE), current(GATE, HIGH)], vds=[LOW, HIGH], l_um=2, lot="x"
    )
    assert_is(curves[1], HIGH)
    assert curves.table[["vds", "l_um", "lot"]].to_numpy().tolist() == [
        [LOW, 2, "x"],
        [HIGH, 2, "x"],
    ]
    with pytest.raises(DataError, match="same number of points"):
        from_arrays(GATE, current(GATE)[1:])


def test_a_frame_with_its_own_names():
    frame = pd.DataFrame({"bias": GATE, "reading (mA)": current(GATE) * 1e3, "device": "A"})
    curves = from_frame(frame.set_index("bias"), columns={"vgs": "bias", "id": "reading"}, vds=LOW)
    assert_is(curves[0])
    assert (curves[0].meta["device"], curves[0].meta["vds"]) == ("A", LOW)


def loop(*legs):
    """Legs of (gate voltages, shift of the threshold), one after another."""
    gate = np.concatenate([volts for volts, _ in legs])
    return read(wide("Vg,Id", gate, np.concatenate([current(v - shift) for v, shift in legs])))


def test_a_short_leg_that_crosses_threshold_is_a_curve():
    whole = np.linspace(-1.5, 1.5, 31).round(3)
    up, down = loop((GATE, 0.2), (whole[::-1], 0), (whole[:16], 0.2))
    np.testing.assert_array_equal(up.id, current(GATE - 0.2))
    assert (down.meta["direction"], len(down.vgs)) == ("reverse", 31)
    assert guessed(up) == ["dropped-legs"]


def test_a_coarse_way_back_is_a_curve_only_if_its_currents_differ():
    back = BACK[::5]
    fine = np.linspace(0, 1.5, 61).round(3)
    assert [len(sweep.vgs) for sweep in loop((fine, 0), (back, 0.2))] == [61, 4]
    (sweep,) = loop((fine, 0), (back, 0))
    assert guessed(sweep) == []


def test_only_readings_that_differ_are_said_to_be_averaged():
    gate = np.repeat(GATE, 2)
    assert guessed(read(wide("Vg,Id", gate, current(gate)))[0]) == []
    (sweep,) = read(wide("Vg,Id", gate, current(gate) * np.tile([0.9, 1.1], 16)))
    assert_is(sweep)
    assert guessed(sweep) == ["merged-rows"]


@pytest.mark.parametrize("bad", [[3], [3, 4], [3, 5], [6, 7, 8], [15], [16], [14, 30]])
@pytest.mark.parametrize("name", ["Vd", "Vs"])
def test_stray_bias_readings_change_no_leg(bad, name):
    gate = np.concatenate([GATE, BACK])
    bias = np.where(np.isin(np.arange(32), bad), -0.4, LOW if name == "Vd" else 0)
    out, back = read(wide(f"Vg,Id,{name}", gate, current(gate), bias))
    assert_is(out)
    assert_is(back, gate=BACK)
    assert (back.meta["direction"], guessed(back)) == ("reverse", ["bad-readings"])


@pytest.mark.parametrize("between", ["Vg,Id\n", "# scan 2\nVg,Id\n", "# scan 2\n"])
def test_no_curve_crosses_a_header(between):
    rows = lines("{v},{i}", gate=np.concatenate([BACK[8:], GATE[1:], BACK[1:9]]))
    first, second = read(f"# scan 1\nVg,Id\n{rows}{between}{rows}")
    assert_is(first)
    assert_is(second)


def test_the_way_back_under_its_own_header_or_title_is_the_reverse_leg():
    out, back = lines("{v},{i}"), lines("{v},{i}", gate=BACK)
    for text in (f"Vg,Id\n{out}Vg,Id\n{back}", f"Forward\nVg,Id\n{out}Reverse\nVg,Id\n{back}"):
        assert column(read(text), "direction") == ["forward", "reverse"]
        assert column(read(text), "device") == ["sample"] * 2


def test_a_family_of_drain_sweeps_whose_first_is_off_is_no_gate_sweep():
    with pytest.raises(NoSweepError, match=r"a drain sweep, with no gate sweep"):
        read("".join(f"{d},{current(v, d)}\n" for v in (0, 0.6, 1.2) for d in GATE))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("gate", [GATE, np.concatenate([GATE, BACK]), GATE**2])
def test_a_drain_tied_to_the_gate(gate, sign):
    text = wide("Vg,Vd,Id", sign * gate, sign * gate, sign * current(gate, HIGH))
    sweeps = read(text, "a_vds_1V.csv")
    assert column(sweeps, "drain_drive") == ["gate"] * (len(gate) // 16)
    assert np.isnan(column(sweeps, "vds")).all()
    assert_is(sweeps[0], HIGH, gate=gate[:16], sign=sign)


def test_a_header_may_say_that_the_drain_is_tied():
    assert read(wide("Vgs=Vds,Id", GATE, current(GATE)))[0].meta["drain_drive"] == "gate"


@pytest.mark.parametrize(
    ("gate", "supply", "sign", "values"),
    [(GATE, 5, 1, {}), (-GATE, -5, -1, {}), (5 - GATE, 0, -1, {"vs": 5})],
)
def test_a_drain_behind_a_load_resistor(gate, supply, sign, values):
    amps = sign * current(GATE, HIGH)
    (sweep,) = read(wide("Vg,Vd,Id", gate, supply - 22e3 * amps, amps), values=values)
    assert_is(sweep, HIGH, sign=sign)
    found = [sweep.meta[name] for name in ("drain_drive", "supply_v", "load_ohm")]
    assert found == ["load", 5 * sign, 22e3]


def test_a_pulsed_sweep_is_its_pulses():
    (sweep,) = swept(np.column_stack([GATE, 0 * GATE]).ravel())
    assert_is(sweep)
    assert guessed(sweep) == ["dropped-rows"]


def test_rows_that_make_no_sweep_are_not_left_out_in_silence():
    pulses = np.column_stack([GATE, 0 * GATE, 0 * GATE]).ravel()
    assert all(guessed(sweep) for sweep in swept(pulses))


def test_a_time_for_each_leg_leaves_the_way_back_a_reverse_leg():
    gate = np.concatenate([GATE, BACK])
    sweeps = read(wide("Time,Vg,Id", np.arange(32) // 16, gate, current(gate)))
    assert column(sweeps, "direction") == ["forward", "reverse"]


def test_noise_on_a_measured_bias_is_no_guess():
    noise = np.random.default_rng(0).normal(0, 2e-3, (2, 16))
    (sweep,) = read(wide("Vg,Id,Vd,Vb", GATE, current(GATE), LOW + noise[0], noise[1]))
    assert guessed(sweep) == []
