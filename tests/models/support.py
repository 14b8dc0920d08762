"""Calling a model directly, with n-channel signs."""

import numpy as np

from extract.models import get_model

OPTIONS = ("form", "profile", "radius_law")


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
