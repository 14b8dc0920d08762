"""g_ds, the Early voltage, the on-resistance, V_DSsat and the gain, against their formulas."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import extract
from datasets.cmos.make import thick_oxide_current
from datasets.synthetic import make
from extract.errors import DataError
from tests.analyses.studies import analyse, codes, covers, message

GATES = np.array([1.0, 1.4, 1.8, 2.2, 2.6])
VGS = np.linspace(0, 3.3, 67)


def output(frame, gate=None, **options):
    return analyse("output", gate, drain=frame, **options)


def gate_sweep(rng, current=make.square_law, vds=3.0, **labels):
    return make.sweep(rng, VGS, current(VGS, vds), 2e-4, **{"device": "M1", "vds": vds} | labels)


@pytest.mark.parametrize(("polarity", "sign"), [("n", 1), ("p", -1)])
def test_a_square_law_from_output_curves_alone(rng, polarity, sign):
    result = output(make.output_family(rng, polarity=polarity, noise=2e-5))
    table, drive = result.table, GATES - 0.6
    assert table["vgs"].tolist() == pytest.approx(sign * GATES)
    assert table["early_v"].tolist() == pytest.approx([25] * 5, rel=0.003)
    assert table["gds_s"].tolist() == pytest.approx(1e-3 * drive**2 / 2 / 25, rel=0.003)
    assert table["ron_ohm"].tolist() == pytest.approx(1e3 / drive, rel=0.002)
    assert table["vdsat_v"].tolist() == pytest.approx(sign * drive, rel=0.002)
    gain = 2 * (25 + sign * table["at_vds"]) / drive
    assert table["gain"].tolist() == pytest.approx(gain.tolist(), rel=0.01)
    assert result.warnings == []


def test_below_threshold_vdsat_is_about_four_thermal_voltages(rng):
    def weak(vgs, vds):
        return 1e-15 * np.exp((vgs + 0.01 * vds) / 0.04) * -np.expm1(-vds / 0.026)

    frame = make.output_family(
        rng, weak, gates=(0.5, 0.55, 0.6), vds=np.linspace(0, 1, 101), floor=0
    )
    table = output(frame).table
    assert table["vdsat_v"].tolist() == pytest.approx([4 * 0.026] * 3, rel=0.15)
    assert table["gain"].tolist() == pytest.approx([100] * 3, rel=0.01)


@pytest.mark.parametrize("with_gate_sweeps", [False, True])
def test_intervals_cover_on_a_transistor_with_a_smooth_knee(rng, with_gate_sweeps):
    lengths = {f"M{k}": length for k, length in enumerate(np.geomspace(0.35, 5, 8))}
    currents = {
        name: partial(thick_oxide_current, vbs=0.0, l_um=length, w_um=10.0)
        for name, length in lengths.items()
    }
    frame = pd.concat(make.output_family(rng, f, device=name) for name, f in currents.items())
    gates = pd.concat(gate_sweep(rng, f, device=name) for name, f in currents.items())
    rows = output(frame, gates if with_gate_sweeps else None).table.to_dict("records")
    truths = [make.output_truth(currents[r["device"]], r["vgs"], r["at_vds"]) for r in rows]
    for name in truths[0]:
        given = [(r, t[name]) for r, t in zip(rows, truths, strict=True) if np.isfinite(r[name])]
        assert len(given) >= 32, name
        assert np.mean([covers(row, name, truth) for row, truth in given]) >= 0.85, name
        assert np.median([row[f"{name}_stderr"] / truth for row, truth in given]) < 0.05, name


def test_one_drain_sweep_takes_its_gm_from_a_gate_sweep_that_is_not_selected(rng):
    frame = make.output_family(rng)
    alone = output(frame, where="vgs == 1.8")
    assert np.isnan(alone.table["gain"][0])
    assert codes(alone) == {"no-gm"}
    row = output(frame, gate_sweep(rng), where="vgs == 1.8").table.iloc[0]
    assert row["gain"] == pytest.approx(2 * (25 + row["at_vds"]) / 1.2, rel=0.02)
    assert abs(row["gate_sweep_difference_pct"]) < 0.1


def test_sweeps_that_disagree_are_flagged_and_not_mixed(rng):
    weaker = gate_sweep(rng, partial(make.square_law, vth=0.7, beta=0.8e-3))
    result = output(make.output_family(rng), weaker)
    difference = 100 * ((GATES - 0.6) ** 2 / (0.8 * (GATES - 0.7) ** 2) - 1)
    assert result.table["gate_sweep_difference_pct"].tolist() == pytest.approx(difference, rel=0.01)
    assert "120 % above" in message(result, "sweeps-disagree")
    gm_over_id = result.table["gm_over_id_per_v"].tolist()
    assert gm_over_id == pytest.approx(2 / (GATES - 0.6), rel=0.01)


def test_a_gate_sweep_at_another_body_bias_or_of_another_device_is_not_compared(rng):
    other = partial(make.square_law, vth=0.9)
    gates = [gate_sweep(rng, other, vbs=-1.0), gate_sweep(rng, other, vbs=0.0, device="M2")]
    result = output(make.output_family(rng, vbs=0.0), pd.concat(gates))
    assert result.table["gate_sweep_difference_pct"].isna().all()
    assert result.warnings == []


@pytest.mark.parametrize(
    ("current", "code", "absent"),
    [
        (partial(make.square_law, vth=-3.0), "not-saturated", "gds_s"),
        (partial(make.square_law, early_v=-40.0), "negative-gds", "gain"),
        (partial(make.square_law, early_v=1e9), "gds-in-noise", "early_v"),
        (lambda vgs, vds: 1e-4 * vgs * vds, "not-saturated", "vdsat_v"),
        (lambda vgs, vds: 0 * vds, "off", "ron_ohm"),
    ],
)
def test_no_value_where_the_sweep_has_none(rng, current, code, absent):
    result = output(make.output_family(rng, current, gates=(2.0,)))
    assert np.isnan(result.table[absent][0])
    assert code in codes(result)
    assert "nan" not in result.summary()


def test_a_gds_within_the_noise_gives_lower_limits(rng):
    table = output(make.output_family(rng, partial(make.square_law, early_v=1e5))).table
    assert (table["early_v_low"] < 1e5).all()
    assert table["early_v_low"].min() > 1000


def test_a_simulators_exact_zeros_and_flat_saturation(rng):
    flat = partial(make.square_law, early_v=np.inf)
    table = output(make.output_family(rng, flat, gates=(0.2, 1, 2), noise=0, floor=0)).table
    assert table["warnings"].tolist() == ["off", "gds-in-noise;no-gm", "gds-in-noise;no-gm"]
    assert table["vdsat_v"][1:].tolist() == pytest.approx([0.4, 1.4])


def test_a_schottky_contact_is_named(rng):
    frame = make.output_family(rng, lambda g, d: make.square_law(g, d * np.tanh(0.5 + 3 * d)))
    assert "not-ohmic" in codes(output(frame))


def test_samples_at_the_limit_give_no_saturation(rng):
    frame = make.output_family(rng, compliance=1e-3)
    table = output(frame.assign(id=frame["id"].clip(upper=1e-3))).table
    assert table["gds_s"].isna().tolist() == [False, False, False, True, True]
    assert table["ron_ohm"].tolist() == pytest.approx(1e3 / (GATES - 0.6), rel=0.01)


def test_a_current_per_width_is_scaled_to_the_transistor(rng):
    frame = make.output_family(rng)
    per_width = frame.assign(id=frame["id"] / 10, id_unit="A/um")
    assert output(per_width).table["ron_ohm"][4] == pytest.approx(500, rel=0.01)
    unsized = output(per_width.drop(columns="w_um"))
    assert unsized.table["ron_ohm"][4] == pytest.approx(5000, rel=0.01)
    assert "per-width" in codes(unsized)


def test_the_wrong_kind_of_sweep_is_named(rng):
    with pytest.raises(DataError, match="no drain sweeps"):
        analyse("output", gate_sweep(rng))
    with pytest.raises(DataError, match="only drain sweeps"):
        analyse("drift", None, drain=make.output_family(rng))


@pytest.mark.parametrize("source", ["lab", "two", "wide.csv", "long.csv"])
def test_the_shared_cases(studies, source):
    table = extract.analyse("output", studies / "output-curves" / source).table
    drive = np.array([2, 3, 4, 5]) - 1.2
    assert table["early_v"].tolist() == pytest.approx([50] * 4, rel=1e-3)
    assert table["vdsat_v"].tolist() == pytest.approx(drive, rel=1e-3)
    assert table["gm_over_id_per_v"].tolist() == pytest.approx(2 / drive, rel=1e-3)


def test_a_foundrys_gm_is_the_same_from_either_kind_of_sweep(corpus):
    files = sorted((corpus / "families" / "ihp-nmos").glob("*W02u0*"))
    both = extract.analyse("output", files).table
    alone = extract.analyse("output", [path for path in files if "idvg" not in path.name]).table
    assert len(both) == len(alone) == 48
    assert both["gate_sweep_difference_pct"].abs().max() < 5
    apart = (both["gm_s"] - alone["gm_s"]).abs() / np.hypot(
        both["gm_s_stderr"], alone["gm_s_stderr"]
    )
    assert apart.count() >= 30
    assert (apart.dropna() < 2).mean() > 0.9
