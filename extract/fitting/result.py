"""The outcome of a fit, and what a user does with it: predict, save, load and show."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from extract.atomic import replace_file
from extract.conditions import SIGNS
from extract.errors import Note, VthError
from extract.fitting.columns import numbers
from extract.fitting.fit_json import STATE_ERRORS, damaged, read_fields, to_json
from extract.fitting.prediction import point_values, predict
from extract.fitting.setup.polarity import output_sign
from extract.fitting.setup.screening import extraction_notes
from extract.fitting.solve.forward_model import compute
from extract.fitting.statistics.covariance import Uncertainty
from extract.fitting.statistics.estimates import Estimate
from extract.models.base import Floats, Model
from extract.spelling import public, warn


@dataclass(repr=False)
class FitResult:
    """A fitted model, the points it was fitted to, and what they do and don't determine.

    `extract.fit` and `extract.load_fit` make one. Every value has its true sign, also for a
    p-channel device. Read ``warnings`` before you quote a number.

    A model's own ``fitter`` makes one as ``FitResult(model, polarity, parameters, points)``, where
    ``points`` has the model's inputs, its observed output and ``predicted``. All else is optional.

    Attributes
    ----------
    parameters : dict of Estimate
        By name, each with ``value``, ``stderr``, ``systematic_error``, ``total_error``, ``vary``,
        ``status`` and ``intervals``, in the unit that its name carries, or in volts.
    derived : dict of Estimate
        Numbers that follow from the parameters, such as ``work_function_v``.
    systematic : dict of dict
        For each parameter, how far each assumption moves it.
    assumptions : dict of str
        Those assumptions in words, by name.
    drifts : dict of pandas.DataFrame
        Parameters refitted at each value of an input, as ``delta`` is at each ``vbs``.
    warnings : list of Note
        Each has a stable ``code``, a ``message``, the ``subject`` that it is about, its ``values``
        and its ``remedies``.
    rms, max_error : float
        Data less model, unweighted: in volts for V_th, and in amperes for a current.
    prediction_rms : float or None
        The same, with each geometry predicted by a refit without it.
    n_points, n_free : int
        The numbers of fitted points and of fitted parameters.
    points, left_out : pandas.DataFrame
        The fitted rows with ``predicted``, ``residual``, ``weight`` and ``outlier``, and the
        others with a ``reason``.
    correlations : pandas.DataFrame
        Between the determined parameters.
    baseline : dict or None
        The ``rms``, ``max_error`` and ``n_free`` of the planar model on the same points.
    scores : dict of float
        A model card's errors in V_th and I_D.
    model : Model
    polarity : {"n", "p"}
    settings, provenance : dict
        The fit's options, and the inputs' hashes and the versions.
    lmfit : lmfit.minimizer.MinimizerResult or None
        It is None once the fit has been saved and loaded.

    Examples
    --------
    >>> import extract
    >>> import pandas as pd
    >>> table = {"vbs": [0, -1, -2, -3], "vth": [0.361, 0.529, 0.662, 0.774], "polarity": "n"}
    >>> values = {"tox_nm": "4+-0.1"}
    >>> result = extract.fit("planar", pd.DataFrame(table), profile="uniform", values=values)
    >>> doping = result.parameters["nsub_cm3"]
    >>> f"{doping.value:.1e}, and {doping.systematic['tox_nm'] / doping.value:+.0%} from t_ox"
    '3.6e+17, and -5% from t_ox'
    """

    model: Model
    polarity: str
    #: Every quantity that has one value for all points, in the model's order.
    parameters: dict[str, Estimate]
    #: A row per fitted point: its labels, every input of the model, the observed ``vth`` or
    #: ``id``, and ``predicted``, ``residual`` (observed less predicted), ``weight``, ``outlier``.
    points: pd.DataFrame
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"reason": []}))
    rms: float = math.nan
    max_error: float = math.nan
    warnings: list[Note] = field(default_factory=list)
    correlations: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(np.zeros((0, 0))))
    prediction_rms: float | None = None
    baseline: dict[str, Any] | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    #: What is needed to repeat it: ``versions`` (package to version), ``inputs`` (file to
    #: SHA-256) and, where known, ``command``, ``recipe`` (its text), ``extraction`` (settings)
    #: and ``data_origin`` (a sentence on how the data was made).
    provenance: dict[str, Any] = field(default_factory=dict)
    lmfit: Any = None
    #: How the free parameters could differ together. It gives a prediction its error.
    uncertainty: Uncertainty | None = None
    derived: dict[str, Estimate] = field(default_factory=dict)
    assumptions: dict[str, str] = field(default_factory=dict)
    #: For each parameter, a table of its input, ``value`` and ``stderr``.
    drifts: dict[str, pd.DataFrame] = field(default_factory=dict)
    scores: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Work out what a model's own fitter left out: it need only give ``predicted``."""
        points = self.points
        if "residual" not in points:
            points = points.assign(residual=points[self.model.output] - points["predicted"])
        usual = {"weight": 1.0, "outlier": False}
        self.points = points.assign(**{k: x for k, x in usual.items() if k not in points})
        if math.isnan(self.rms):
            self.rms, self.max_error = rms_and_max(points["residual"].to_numpy())

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The parameters, and then the derived numbers."""
        return self.parameters | self.derived

    @property
    def systematic(self) -> dict[str, dict[str, float]]:
        """For each parameter, how far each assumption moves it."""
        return {name: e.systematic for name, e in self.estimates.items() if e.systematic}

    @property
    def n_points(self) -> int:
        return len(self.points)

    @property
    def n_free(self) -> int:
        return sum(estimate.vary for estimate in self.parameters.values())

    @public
    def predict(
        self, table: pd.DataFrame | Mapping[str, Any], **values: float | str
    ) -> pd.DataFrame:
        """Compute the fitted model for other devices or biases.

        Parameters
        ----------
        table : pandas.DataFrame or dict
            A column for each input that varied in the fit, in true signs and in the units that
            the names carry. In a dict, a single value holds for every row.
        **values : float or str
            Inputs or parameters to set for all rows, in place of the table's and the fit's.

        Returns
        -------
        pandas.DataFrame
            The rows, with ``vth`` and ``vth_stderr`` in volts, or ``id`` and ``id_stderr`` in
            amperes. The error is the parameters' statistical one alone.

        Warns
        -----
        VthWarning
            For rows outside the fitted range, or outside the model's own.

        Examples
        --------
        >>> import extract
        >>> path = extract.dataset_path("devsim/trench_uniform.csv")
        >>> result = extract.fit("trench", path, starts=1, cross_validate=False)
        >>> result.predict({"w_um": [0.25, 0.8], "vbs": -1})["vth"].round(2).tolist()
        [0.35, 0.46]
        """
        rows, notes = predict(self, table, values)
        for note in notes:
            warn(note.message)
        return rows

    @public
    def save(self, path: str | PathLike[str]) -> Path:
        """Write the fit as JSON, for `extract.load_fit` and for the command line.

        Parameters
        ----------
        path : str or path
            The file. One that is there already is replaced whole, or not at all.

        Returns
        -------
        pathlib.Path
            The same path.

        Examples
        --------
        >>> import extract
        >>> path = extract.dataset_path("devsim/trench_uniform.csv")
        >>> result = extract.fit("trench", path, starts=1, cross_validate=False)
        >>> extract.load_fit(result.save("fit.json")).parameters == result.parameters
        True
        """
        with replace_file(Path(path)) as temporary:
            temporary.write_text(to_json(self), encoding="utf-8")
        return Path(path)

    def __repr__(self) -> str:
        from extract.fitting.verdict import headline

        return f"<FitResult {headline(self)}; {len(self.warnings)} warnings>"

    def _repr_html_(self) -> str:
        from extract.fitting.verdict import fit_html

        return fit_html(self)


def rms_and_max(residual: Floats) -> tuple[float, float]:
    """The RMS of the residuals, and the size of the largest."""
    return float(np.sqrt(np.mean(residual**2))), float(np.abs(residual).max())


def add_defaults(result: FitResult) -> None:
    """Put each parameter that the result lacks at its default, and all in the model's order."""
    varying = {*result.points, *result.settings.get("constraints", ())}
    complete = {}
    for q in result.model.quantities:
        if q.name in result.parameters:
            complete[q.name] = result.parameters[q.name]
        elif q.default is not None and q.name not in varying:
            complete[q.name] = Estimate(q.default, None, False, "default")
    result.parameters = complete


def from_json(text: str, file: str = "") -> FitResult:
    """The fit in the text of a ``fit.json``. ``file`` names it in errors."""
    result = FitResult(**read_fields(text, file))
    add_defaults(result)  # The model may have gained parameters since.
    notes = [*_stale_notes(result, file), *extraction_notes(result.points, result.model.output)]
    known = {note.code for note in result.warnings}
    result.warnings += [note for note in notes if note.code not in known]
    return result


def _stale_notes(result: FitResult, file: str) -> list[Note]:
    """A warning if the parameters no longer give the saved predictions."""
    try:
        output = compute(result.model, point_values(result, result.points), result.n_points)
    except VthError as error:
        raise damaged(error.cause, "parameters", file) from None
    except STATE_ERRORS:
        raise damaged("the model can't be computed from this", "state", file) from None
    saved = numbers(result.points, "predicted")
    output = output * output_sign(result.model, SIGNS[result.polarity])
    if np.allclose(output, saved, rtol=0, atol=1e-5 * np.abs(saved).max()):
        return []
    message = (
        "The parameters no longer give the saved predictions: the file was edited, or the model "
        "has changed. Its errors and RMS don't describe them. Fit again."
    )
    return [Note("stale-fit", message)]
