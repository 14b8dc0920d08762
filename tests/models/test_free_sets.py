"""Default fits find known parameters, and hold back what the conditions can't determine."""

import numpy as np
import pytest

from extract.fitting import FitSettings, fit
from extract.models import get_model
from tests.fitting import toys
from tests.models.fits import free_names
from tests.models.support import (
    DEVICES,
    OPTIONS,
    PILE_UP,
    TRENCH,
    WARM_TERMS,
    chung_implants,
    computed,
)

pytestmark = pytest.mark.filterwarnings("error")

LENGTHS = [0.1, 0.13, 0.18, 0.25, 0.5, 1, 10]
WIDTHS = [0.15, 0.3, 0.6, 2, 10]
BIASES = [0, -0.6, -1.2, -2]
SERIES = {"l_um": LENGTHS, "vbs": BIASES, "vds": [0.05, 1.2]}
SMOOTH = DEVICES["rsce"] | PILE_UP | {"profile": "smooth"}
IMPLANTED = TRENCH | chung_implants() | {"nsub_cm3": 9e14, "delta": 0.75}


def synthetic(name, device, grid, noise=0.0):
    table = toys.grid(**grid)
    output = computed(name, **device | table.to_dict("list"))
    output = output + noise * np.random.default_rng(1).standard_normal(len(table))
    return table.assign(polarity="n", **{get_model(name).output: output})


def refit(name, device, grid, unknown, noise=0.0, free=(), **options):
    """Fit data made from the device, with all but the ``unknown`` values set."""
    values = {k: v for k, v in device.items() if k not in (*unknown, *grid, *OPTIONS)}
    model = get_model(name, **{k: device[k] for k in OPTIONS if k in device} | options)
    settings = FitSettings(values, dict.fromkeys(free), cross_validate=False, starts=4)
    return fit(model, synthetic(name, device, grid, noise), settings)


def all_but(device, *given):
    return [name for name in device if name not in (*given, *OPTIONS, "l_um", "w_um", "vds")]


PROFILE = ["vfb", "nsub_cm3", "nslope_cm3_um"]
RSCE = all_but(SMOOTH, "tox_nm")
FILLET = {"radius_law": "fillet", "radius_scale": 0.7, "radius_exponent": 0.5}
SWEEP = {"vgs": np.linspace(-0.5, 2, 11), "vds": [0.05, 1]}
RECOVERIES = [
    ("planar", DEVICES["planar"], {"vbs": BIASES}, PROFILE),
    ("trench", DEVICES["trench"], {"w_um": WIDTHS, "vbs": BIASES}, [*PROFILE, "delta"]),
    (
        "trench",
        IMPLANTED,
        {"w_um": WIDTHS, "vbs": [0.5, 0, -2, -5]},
        ["vfb", "delta", "dose1_cm2", "dose2_cm2", "nsub_cm3"],
    ),
    ("rsce", SMOOTH | {"form": "paper"}, SERIES, RSCE),
    (
        "geometry",
        DEVICES["geometry"],
        SERIES | {"w_um": WIDTHS, "vds": [0.05, 0.6, 1.2]},
        all_but(DEVICES["geometry"], "tox_nm", "tfield_nm"),
    ),
    ("recessed", DEVICES["recessed"], {"radius_nm": [20, 40, 200]}, ["vfb", "nsub_cm3"]),
    (
        "recessed",
        DEVICES["recessed"] | {"vfb_per_decade": -0.06, "phi_excess": 0.1},
        {"radius_nm": [20, 40, 80, 200], "nsub_cm3": [1e17, 1e18]},
        ["vfb", "vfb_per_decade", "phi_excess"],
    ),
    (
        "grooved",
        DEVICES["grooved"] | FILLET,
        {"l_um": [0.13, 0.25], "angle_deg": [30, 60, 90]},
        ["vfb", "radius_scale", "radius_exponent"],
    ),
    *(
        (name, DEVICES[name] | {"form": form, "vfb": -0.4}, SWEEP, ["vfb", "mobility_cm2_vs"])
        for name in ("recessed-current", "grooved-current")
        for form in ("exact", "paper")
    ),
]


@pytest.mark.parametrize(("name", "device", "grid", "unknown"), RECOVERIES)
def test_known_parameters_are_recovered(name, device, grid, unknown):
    result = refit(name, device, grid, unknown)
    assert free_names(result) == set(unknown)
    found = {key: result.parameters[key].value for key in unknown}
    assert found == pytest.approx({key: device[key] for key in unknown}, rel=2e-3)


def test_geometry_recovers_a_thick_oxides_roll_off_and_its_temperature_terms():
    terms = {"vroll": 1.2, "roll_drain": 0.2, "roll_length_um": 0.12, "share_length_um": 0.25}
    terms |= {"share_exponent": 3, **WARM_TERMS, "vfb": -0.9, "nsub_cm3": 2e17}
    absent = ("s1", "s2", "s3", "beta_um", "vpocket", "pocket_body", "vdrain", "vdrain_short")
    device = terms | dict.fromkeys((*absent, "nslope_cm3_um", "npile_cm3"), 0)
    device |= {"pile_exponent": 1, "pocket_exponent": 1, "tox_nm": 8, "tfield_nm": 400, "w_um": 10}
    conditions = {"l_um": [0.33, 0.37, 0.42, 0.5, 0.7, 1, 10], "vbs": [0, -1.5, -3]}
    result = refit("geometry", device, conditions | {"vds": [0.1, 3], "temp_k": [250, 400]}, terms)
    assert free_names(result) == set(terms)
    assert {name: result.parameters[name].value for name in terms} == pytest.approx(terms, rel=2e-3)


def test_per_length_recovers_profiles_that_follow_no_smooth_law():
    table = synthetic("rsce", DEVICES["rsce"], SERIES)
    dopings = dict(zip(LENGTHS, [9e17, 6e17, 8e17, 5e17, 3e17, 4e17, 3e17], strict=True))
    points = table[list(SERIES)].assign(nsub_cm3=table.l_um.map(dopings)).to_dict("list")
    table["vth"] = computed("rsce", **DEVICES["rsce"] | points)
    found = fit(get_model("rsce", form="paper"), table, FitSettings({"tox_nm": 4})).parameters
    expected = {"nsub_cm3_l0p18": 8e17, "nslope_cm3_um_l1": 1e18, "s1": 3, "beta_um": 0.03}
    assert {name: found[name].value for name in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "given"),
    [
        ({}, ["nsub_cm3"]),
        ({}, ["nslope_cm3_um"]),
        ({"vbs": [0]}, []),
        ({"vbs": [0, -1], "vds": [0.05]}, []),
        ({"l_um": [0.1, 10]}, []),
    ],
)
def test_per_length_never_ends_worse_than_smooth(change, given):
    unknown = [name for name in RSCE if name not in given]
    smooth, per_length = (
        refit("rsce", SMOOTH, SERIES | change, unknown, 2e-3, profile=profile).rms
        for profile in ("smooth", "per-length")
    )
    assert per_length <= smooth * (1 + 1e-9)


@pytest.mark.parametrize(
    ("name", "conditions", "held", "still_free"),
    [
        ("planar", {"vbs": [0]}, ["nsub_cm3", "nslope_cm3_um"], "vfb"),
        ("planar", {"vbs": [0, -1, -1.0004]}, ["nslope_cm3_um"], "nsub_cm3"),
        ("trench", {"w_um": [1], "vbs": BIASES}, ["delta"], "nslope_cm3_um"),
        ("rsce", SERIES | {"vds": [0.05]}, ["s2"], "s1"),
        ("rsce", SERIES | {"vbs": [0, -1]}, ["nslope_cm3_um"], "nsub_cm3_l10"),
        ("rsce", SERIES | {"vbs": [0]}, ["s1", "nsub_cm3_l10"], "s2"),
        ("geometry", SERIES | {"w_um": [10]}, ["delta", "vstress", "corner_loss"], "vpocket"),
        ("geometry", SERIES | {"w_um": WIDTHS, "vds": [0.05]}, ["s2", "s3", "vdrain"], "vedge"),
        ("geometry", SERIES | {"w_um": WIDTHS, "l_um": [10]}, ["npile_cm3", "s1"], "delta"),
    ],
)
def test_what_is_held_has_a_note(name, conditions, held, still_free):
    table = toys.grid(**conditions)
    known = {key: table[key].to_numpy() for key in table}
    free, notes = get_model(name).adapt(known, ()).default_free(known)
    assert still_free in free
    assert not set(held) & set(free)
    assert set(held) <= {note.message.split()[0] for note in notes}


@pytest.mark.parametrize(
    ("change", "free"), [({}, ["s1", "s2", "alpha"]), ({"vds": [0.05]}, ["s2"])]
)
def test_freeing_too_much_is_seen(change, free):
    result = refit("rsce", SMOOTH, SERIES | change, RSCE, 1e-3, free)
    assert "not-identifiable" in [note.code for note in result.warnings]
    assert all(result.parameters[name].stderr is None for name in free)


def test_alpha_can_be_freed_once_s1_is_set():
    unknown = [*(name for name in RSCE if name != "s1"), "alpha"]
    result = refit("rsce", SMOOTH | {"alpha": 2}, SERIES, unknown, free=["alpha"])
    assert result.parameters["alpha"].value == pytest.approx(2, rel=1e-3)


def test_the_oxide_is_asked_for_but_can_be_freed():
    arguments = ("recessed", DEVICES["recessed"], {"radius_nm": [10, 40, 200], "vbs": BIASES})
    with pytest.raises(ValueError, match="--set tox_nm"):
        refit(*arguments, ["vfb", "tox_nm"])
    result = refit(*arguments, ["vfb", "tox_nm"], free=["tox_nm"])
    assert result.parameters["tox_nm"].value == pytest.approx(4)
