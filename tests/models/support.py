"""Calling a model directly, with n-channel signs."""

import numpy as np
import pandas as pd

from extract.models import get_model
from tests.models.fits import DATASETS

OPTIONS = ("form", "profile", "radius_law", "sidewall", "threshold")


def prepared(name, **given):
    """The adapted model, and its values with every default filled in."""
    options = {key: given.pop(key) for key in OPTIONS if key in given}
    given = {key: np.asarray(value, dtype=float) for key, value in given.items()}
    model = get_model(name, **options).adapt(given, given)
    defaults = {q.name: q.default for q in model.quantities if q.default is not None}
    return model, defaults | given


def computed(name, **given):
    model, values = prepared(name, **given)
    return model.compute(values)


LINEAR = {"nsub_cm3": 5e17, "nslope_cm3_um": 1e18, "tox_nm": 4, "vfb": -1}
ROLL_OFF = {"s1": 3, "s2": 1.5, "beta_um": 0.03}
TRENCH = {"tox_nm": 20, "tfield_nm": 600, "vfb": -0.9}
CONCAVE = {"nsub_cm3": 7e17, "tox_nm": 4, "vfb": -1}
GROOVE = {"radius_nm": 20, "depth_nm": 120, "tox_nm": 4, "nchannel_cm3": 1e17, "nsub_cm3": 1e16}
BURIED = GROOVE | {"mobility_cm2_vs": 300, "w_um": 1, "vfb": 0}
PILE_UP = {"npile_cm3": 4e17, "npile_slope_cm3_um": -6e18, "pile_exponent": 1.4}
PROCESS_TERMS = {
    **{"vpocket": 0.2, "pocket_exponent": 0.3, "pocket_body": 0.03, "s3": 0.4},
    **{"vdrain": 0.01, "vdrain_short": 0.014, "npile_narrow_cm3": 5e17, "corner_loss": 0.8},
    **{"vstress": 0.1, "vstress_short": -0.08, "vedge": -0.2, "vedge_short": 0.15},
}
STEEP_TERMS = {
    **{"vroll": 1.5, "roll_drain": 0.3, "roll_length_um": 0.05},
    **{"share_length_um": 0.07, "share_exponent": 3},
}
WARM_TERMS = {"vtemp": -0.05, "temp_body": 0.02, "vtemp_short": 0.08}
SHORT = LINEAR | ROLL_OFF | {"l_um": 0.15, "vds": 0.6}
SIDEWALL = {"w_um": 0.3, "tfield_nm": 400, "delta": 0.8}
CHANNEL = {"vgs": 1.5, "vds": 0.3, "l_um": 0.1, "w_um": 1, "mobility_cm2_vs": 300}

#: An ordinary device for each built-in model.
DEVICES = {
    "planar": LINEAR,
    "trench": LINEAR | SIDEWALL,
    "rsce": SHORT,
    "geometry": SHORT | SIDEWALL | PILE_UP | PROCESS_TERMS,
    "recessed": CONCAVE | {"radius_nm": 30},
    "recessed-current": CONCAVE | CHANNEL | {"radius_nm": 30},
    "grooved": CONCAVE | {"l_um": 0.13, "angle_deg": 60},
    "grooved-current": BURIED | {"vgs": 1.3, "vds": 1, "angle_deg": 20},
}


def paper_table(name):
    return pd.read_csv(DATASETS / "papers" / f"{name}.csv", comment="#")


def chung_implants():
    """Table I as the parameters of the implants profile."""
    return {
        f"{kind}{row['implant']}_{unit}": row[f"{kind}_{unit}"]
        for row in paper_table("chung_implants").to_dict("records")
        for kind, unit in (("dose", "cm2"), ("range", "nm"), ("straggle", "nm"))
    }
