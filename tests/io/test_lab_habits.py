"""Headers, notes and names as labs write them. Each gives the right curve, a warning or a refusal.

The data are synthetic. The layouts follow public files and the programs that write them.
"""

import numpy as np
import pytest

from extract.errors import DataError
from tests.io.samples import GATE, current, read
from tests.io.sheets import guessed, wide

AMPS = current(GATE)
GM = np.gradient(AMPS, GATE)
PLAIN = wide("Vg,Id", GATE, AMPS)


def assert_is_the_curve(sweeps):
    (sweep,) = sweeps
    np.testing.assert_allclose(sweep.vgs, GATE, atol=1e-9)
    np.testing.assert_allclose(sweep.id, AMPS, rtol=1e-4)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        *((root, AMPS**0.5) for root in ("Id^0.5", "Id^(1/2)", "Id½", "Id**0.5", "Id0.5")),
        ("Id^2", AMPS**2),
        ("d(Id)/d(Vg)", GM),
        ("Id/Ig", AMPS * 1e12),
        ("Id/Vd", AMPS * 20),
        ("Id/W", AMPS / 10),
        ("Id*L/W", AMPS / 5),
        ("Vg-Vt", GATE - 0.5),
    ],
)
def test_a_column_worked_out_from_the_curve_is_no_second_curve(header, values):
    for text in (
        wide(f"Vg,Id,{header}", GATE, AMPS, values),
        wide(f"Vg,{header},Id", GATE, values, AMPS),
    ):
        assert_is_the_curve(sweeps := read(text))
        assert not guessed(sweeps[0])


@pytest.mark.parametrize("header", ["Id^0.5", "Id^(1/2)", "Id½", "Id^1/2 (A^1/2)"])
def test_a_lone_root_is_squared(header):
    assert_is_the_curve(read(wide(f"Vg,{header}", GATE, AMPS**0.5)))


@pytest.mark.parametrize(
    "header", ["Vg,dId/dVg", "Vg,d(Id(M1))", "Vg,Id/Ig", "Vg-Vth (V),Id", "Vgs - Vdirac,Id"]
)
def test_a_derivative_or_an_overdrive_is_no_sweep(header):
    with pytest.raises(DataError, match="--column"):
        read(wide(header, GATE, AMPS))


@pytest.mark.parametrize(
    "header",
    [
        *(f"Vg,{name}" for name in ("Id <uA>", "Id-uA", "Id*1e6", "Id_uA_run1", "IduA")),
        'Vg,"Id (uA, Vd=0.05V)"',
        "Vg,Id (\u043c\u043a\u0410)",
        "All currents in uA\nVg,Id",
        "# Current unit: uA\nVg,Id",
        "# Column 1: Vg (V)\n# Column 2: Id (uA)",
        "# Column 1:\n#  name: Vg (V)\n#  size: 41\n# Column 2:\n#  name: Isd (uA)\n#  type: value",
    ],
)
def test_a_unit_is_found_wherever_it_is_written(header):
    assert_is_the_curve(read(wide(header, GATE, AMPS * 1e6)))


@pytest.mark.parametrize(
    ("text", "path", "kind"),
    [
        (wide("Vg,Id", GATE * 500, AMPS), "a.csv", "unit"),
        (wide("Vg,Vd,Id", GATE, 50, AMPS), "a.csv", "unit"),
        (wide("Vg,Id", GATE, np.round(0.5 * AMPS / AMPS.max(), 4)), "a.csv", "unit"),
        (wide("Vg,Vd,Id", GATE - 1.5, 0, AMPS), "a.csv", "source"),
        (wide("Vg,Vd,Id", GATE - 1.5, -1.45, AMPS), "a.csv", "source"),
        (wide("Vg,Id/W", GATE, AMPS), "a.csv", "columns"),
        (wide("Vg,Vsd,Isd", -GATE, 0.05, AMPS), "a.csv", "condition"),
        (wide("Vg,Id_Vd1,Id_Vd2", GATE, AMPS, 2 * AMPS), "a.csv", "condition"),
        ("# Stress: Vg=3V, Vd=3V\n" + PLAIN, "a.csv", "condition"),
        (PLAIN, "IdVg_1.8V.csv", "condition"),
        (PLAIN, "stress_Vd3V.csv", "condition"),
        (PLAIN, "film_150C-5min.csv", "condition"),
        (PLAIN, "M1_4_2K.csv", "condition"),
    ],
)
def test_what_may_well_be_meant_otherwise_is_said(text, path, kind):
    assert guessed(read(text, path)[0]) == [kind]


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ("# Vd = 0.05, 1\n" + PLAIN, "a.csv"),
        ("# Vds = 0.05 V and 1 V\n" + PLAIN, "a.csv"),
        ("# Stress Vd=3V\n" + PLAIN, "a.csv"),
        (wide("v-sweep,i(vd1),i(vd2)", GATE, AMPS, 3 * AMPS), "transfer.csv"),
        *((PLAIN, f"IdVg_{name}.csv") for name in ("-6V_to_1V", "1V_-6V", "Vd0.05-1V", "Vd_1_5V")),
    ],
)
def test_a_list_a_range_or_a_stress_is_not_the_drain_voltage(text, path):
    assert all(np.isnan(sweep.meta["vds"]) for sweep in read(text, path))


@pytest.mark.parametrize(
    "header",
    [
        "Vg,Id (vds=50m),Id (vds=1)",
        "Vg,Id,Id\nvds,50m,1",
        "Vd (mV),50,1000\nVg,Id,Id",
        "Vg,I_Vd0.05,I_Vd1",
    ],
)
def test_each_column_has_its_own_drain_voltage(header):
    sweeps = read(wide(header, GATE, AMPS, 5 * AMPS))
    assert [sweep.meta["vds"] for sweep in sweeps] == [0.05, 1]


def test_digitised_curves_keep_their_own_gate_voltages():
    text = wide("Vds=0.05V,,Vds=1V,\nX,Y,X,Y", GATE, AMPS, GATE - 0.1, 5 * AMPS)
    found = [(sweep.meta["vds"], sweep.vgs[0]) for sweep in read(text, "transfer.csv")]
    assert found == [(0.05, GATE[0]), (1, pytest.approx(GATE[0] - 0.1))]


@pytest.mark.parametrize(
    ("text", "path", "expected"),
    [
        (
            wide("Wval,Lval,Tc,Vg,Id", 5e-7, 2e-7, -40, GATE, AMPS),
            "a.csv",
            {"l_um": 0.2, "temp_k": 233.15},
        ),
        (wide("TempC,Lnm,Vg,Id", 85, 45, GATE, AMPS), "a.csv", {"l_um": 0.045, "temp_k": 358.15}),
        (wide("T,Vg,Id", np.arange(len(GATE)) / 4, GATE, AMPS), "a.csv", {"temp_k": np.nan}),
        (PLAIN, "M1_L0_18um_W1_5um.csv", {"l_um": 0.18, "w_um": 1.5}),
        (PLAIN, "M1_100mK.csv", {"temp_k": 0.1, "device": "M1"}),
        (PLAIN, "M1_4K2.csv", {"temp_k": 4.2}),
        (PLAIN, "M1_50mVds.csv", {"vds": 0.05, "device": "M1"}),
        (PLAIN, "M1_10Mrad.csv", {"dose_krad": 1e4, "device": "M1"}),
        (PLAIN, "200Mrad/M1.csv", {"dose_krad": 2e5}),
        (PLAIN, "M1_NBS_100s.csv", {"time_s": 100, "device": "M1_NBS"}),
        (PLAIN, "M1_stress_5min.csv", {"stress_time_s": 300, "device": "M1"}),
        (PLAIN, "M1_cycle3.csv", {"cycle": 3, "device": "M1"}),
        (PLAIN, "M1_5min.csv", {"time_s": None, "device": "M1_5min"}),
        (PLAIN, "M1_stress_delay_2s.csv", {"time_s": None}),
    ],
)
def test_conditions_in_other_spellings(text, path, expected):
    meta = read(text, path)[0].meta
    assert {name: meta.get(name) for name in expected} == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("sign", [1, -1])
def test_magnitudes_from_a_source_on_the_other_rail_are_refused_until_it_is_given(sign):
    source, drain = -1.5 * sign, np.repeat([0.05, 0.75], len(GATE))
    columns = (source + sign * np.r_[GATE, GATE], source + sign * drain, np.r_[AMPS, 5 * AMPS])
    text = wide("Vgs,Vds,Id", *columns)
    with pytest.raises(DataError, match="--set vs="):
        read(text)
    sweeps = read(text, values={"vs": source})
    assert [sweep.meta["vds"] for sweep in sweeps] == [0.05 * sign, 0.75 * sign]
    np.testing.assert_allclose(sweeps[0].vgs, sign * GATE, atol=1e-9)


@pytest.mark.parametrize("order", [1, -1])
def test_settings_in_a_column_of_notes(order):
    notes = ["Vds = 0.05 V", "W = 10 um", "probe 2 lifted", *[""] * (len(GATE) - 3)]
    header = ",".join(["Vg", "Id", "Notes"][::order])
    (sweep,) = read(wide(header, *[GATE, AMPS, notes][::order]))
    assert_is_the_curve([sweep])
    assert (sweep.meta["vds"], sweep.meta["w_um"]) == (0.05, 10)


def test_a_full_grid_gives_gate_sweeps_whichever_voltage_runs_fastest():
    gate, drain = np.linspace(0, 1.5, 31), np.linspace(0.05, 1, 20)
    amps = np.outer(current(gate), drain)
    columns = (np.repeat(gate, len(drain)), np.tile(drain, len(gate)), amps.ravel())
    sweeps = read(wide("Vgs,Vds,Id", *columns))
    np.testing.assert_allclose([sweep.id for sweep in sweeps], amps.T, rtol=1e-4)


def test_the_drain_ramp_before_an_exported_sweep_is_not_averaged_into_it():
    name = "drain TotalCurrent(n2_des)"
    ramp = np.linspace(0, AMPS[0], 10)[:-1]
    text = wide(f"{name} X,{name} Y", np.r_[np.full(9, GATE[0]), GATE], np.r_[ramp, AMPS])
    assert_is_the_curve(sweeps := read(text, "IdVg.csv"))
    assert guessed(sweeps[0]) == ["current-unit"]


def test_the_numbers_with_which_pandas_heads_columns_are_no_reading():
    assert_is_the_curve(read(wide("0,1", GATE, AMPS), "transfer.csv"))


@pytest.mark.parametrize(
    "columns",
    [
        (np.arange(len(GATE)), GATE, AMPS),
        (np.arange(len(GATE)) / 5, GATE, AMPS),
        (GATE, 0.05, AMPS, GM * 1e-9),
    ],
)
def test_no_columns_are_proposed_from_their_shape(columns):
    with pytest.raises(DataError, match="vth inspect") as refusal:
        read(wide("", *columns))
    assert not any(character.isdigit() for character in refusal.value.remedy)
