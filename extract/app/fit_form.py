"""The form of one step, made from the declarations of the options and of its model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from extract import analyses, options
from extract.app import widgets as w
from extract.app.words import heading, name_of, term_of, typed
from extract.errors import UsageError
from extract.fitting import FitResult
from extract.fitting.verdict import doubt
from extract.models import MODELS
from extract.models.base import Quantity
from extract.recipe import editing_steps as steps
from extract.recipe.editing import StepEntry
from extract.recipe.editing_commands import keys_for, value_of
from extract.vocabulary import Term
from extract.wording.numbers import number
from extract.workflow.exploration import slider_range

_SLID = "vth.slide(event.target)"
#: While a slider is dragged, the browser reports it at most this often, in seconds.
_SLIDER_INTERVAL = 0.04


@dataclass(frozen=True)
class StepForm:
    """``save`` gets a few words and the changed keys; ``slide`` a name and its passing value."""

    entry: StepEntry
    #: The model at its start or as fitted, if it could be worked out.
    result: FitResult | None
    #: Whether it was fitted just as the step now stands, so that its errors hold.
    is_answer: bool
    save: Callable[[str, dict[str, Any]], None]
    slide: Callable[[str, float], None]
    opened: set[str]

    def draw(self, columns: Sequence[str], wanted: Sequence[Term]) -> None:
        """``columns`` can be grouped by, and ``wanted`` are the values that a refusal asks for."""
        is_analysis = self.entry.section == "analyse"
        with w.box("fields"):
            self._option(options.WHERE)
            if is_analysis:
                for own in analyses.get_analysis(self.entry.subject).options:
                    if option := options.BY_NAME.get(own.name):
                        self._option(option)
            elif kind := MODELS.get(self.entry.subject):
                for option in options.MODEL:
                    if len(choices := kind.choices.get(option.name, ())) > 1:
                        self._option(option, choices)
        with w.fold("More options", self.opened, "options"), w.box("fields"):
            if self.entry.section != "compare":
                self._option(options.BY, columns)
            for option in [options.KEEP_FLAGGED] if is_analysis else options.FITTING:
                if not option.kind.by_name:
                    self._option(option)
            if not is_analysis:
                self._constraints()
        self._values([*wanted, *[term_of("tox_nm")] * is_analysis])
        if self.result is not None:
            self._parameters(self.result)

    def _option(self, option: options.Option, choices: Sequence[str] = ()) -> None:
        def change(value: Any) -> None:
            self.save(f"Set {option.name}", keys_for(option, value))

        w.option_control(option, value_of(option, self.entry.keys), change, choices)

    def _constraints(self) -> None:
        def change(said: str) -> None:
            parts = [part.partition("=") for part in said.split(";") if part.strip()]
            if not all(sign for _, sign, _ in parts):
                raise UsageError("a constraint lacks its =", "Write it as s2 = 0.1*s1.")
            ties = {name.strip(): formula.strip() for name, _, formula in parts}
            self.save("Set constraints", {"constraints": ties or None})

        ties = self.entry.keys.get("constraints", {})
        shown = "; ".join(f"{name} = {formula}" for name, formula in ties.items())
        with w.labelled("Constraints", "option-where", title=options.BY_NAME["constraints"].help):
            w.entry("Constraints", shown, change, placeholder="s2 = 0.1*s1; …")

    def _values(self, wanted: Sequence[Term]) -> None:
        """Fields for what is given and is no parameter: an input, or what the data lacks."""
        given = self.entry.keys.get("set", {})
        terms = {name: term_of(name) for name in given} | {term.name: term for term in wanted}
        if self.result is not None:
            assumed = {
                name
                for n in self.result.warnings
                if n.code == "assumed-value"
                for name in n.subject
            }
            inputs = [q for q in self.result.model.quantities if q.is_input]
            terms = {name: t for name, t in terms.items() if name not in self.result.parameters}
            terms |= {q.name: q for q in inputs if q.name in {*given, *assumed}}
        if not terms:
            return
        w.text("Known values", tag="h3")
        with w.box("fields"):
            for name, term in terms.items():
                with w.labelled(heading(term), title=term.description):
                    w.entry(name, given.get(name), partial(self._typed, name, False))

    def _typed(self, name: str, free: bool, said: str) -> None:
        self._role(name, free, typed(said))

    def _role(self, name: str, free: bool, value: Any) -> None:
        keys = steps.with_role(self.entry, name, value, self.result, free=free)
        self.save(f"{'Free' if free else 'Set'} {name}", keys)

    def _parameters(self, result: FitResult) -> None:
        quantities = [
            q
            for q in result.model.quantities
            if q.name in result.parameters and not (q.is_input or q.coefficient)
        ]
        named = {*self.entry.keys.get("set", ()), *self.entry.keys.get("free", ())}
        idle = [q for q in quantities if result.parameters[q.name].status == "default"]
        with w.box("heading-row"):
            w.text("Parameters", tag="h3")
            w.box("spring")
            if named or "bounds" in self.entry.keys:
                cleared = dict.fromkeys(("set", "free", "bounds"))
                w.button("Reset", partial(self.save, "Reset the parameters", cleared), "quiet")
        for quantity in quantities:
            if quantity not in idle:
                self._parameter(quantity, result)
        if idle:
            with w.fold(f"{len(idle)} at their defaults", self.opened, "defaults"):
                for quantity in idle:
                    self._parameter(quantity, result)

    def _after_value(self, q: Quantity, result: FitResult) -> tuple[str, str]:
        """The error and the unit, and their classes. A value that can't be quoted is marked."""
        estimate = result.parameters[q.name]
        if not self.is_answer or not (estimate.vary or estimate.total_error):
            return q.unit, "unit muted"
        tone = "warn" if doubt(q, estimate) else "muted"
        if estimate.total_error is None:
            return ", ".join(filter(None, [q.unit, estimate.status])), f"unit {tone}"
        return f"± {number(estimate.total_error, 2)} {q.unit}", f"unit {tone}"

    def _parameter(self, q: Quantity, result: FitResult) -> None:
        name, estimate = q.name, result.parameters[q.name]
        is_tied = name in self.entry.keys.get("constraints", ())
        free = steps.is_free(self.entry, name, result)
        value = steps.given_values(self.entry).get(name, estimate.value)
        value = estimate.value if isinstance(value, str) else float(value)
        shown = self.entry.keys.get("set", {}).get(name)
        bounds = self.entry.keys.get("bounds", {}).get(name, (-math.inf, math.inf))
        reach = slider_range(q, estimate.value, result.polarity)
        reach = min(reach[0], value), max(reach[1], value)
        low, high = (x if math.isfinite(x) else own for x, own in zip(bounds, reach, strict=True))

        def bound(end: int) -> None:
            def change(said: str) -> None:
                self.save(f"Bound {name}", steps.with_bound(self.entry, name, end, typed(said)))

            given = number(bounds[end], 6) if math.isfinite(bounds[end]) else None
            which = ("Lower", "Upper")[end]
            hints = {"placeholder": which.lower(), "title": f"{which} bound"} if free else {}
            w.entry(f"{which} bound of {name}", given, change, "bound", disabled=not free, **hints)

        with w.box("parameter"):
            w.text(name_of(q), "symbol", title=f"{name}: {q.description}")
            shown = shown if isinstance(shown, str) else number(value, 4)
            w.entry(name, shown, partial(self._typed, name, free), "amount", disabled=is_tied)
            w.text(*self._after_value(q, result))
            if is_tied:
                w.text("tied", "muted")
                return
            rounded = float(f"{value:.6g}")
            w.tick("free", free, lambda ticked: self._role(name, ticked, rounded), f"Free {name}")
            bound(0)
            is_log = q.log and low > 0
            scale = math.log if is_log else float
            place = (scale(min(max(value, low), high)) - scale(low)) / (
                scale(high) - scale(low) or 1
            )
            slider = w.box(
                "slider", "input", type="range", min=0, max=1, step=0.002, defaultValue=place,
                data_low=low, data_high=high, data_log=int(is_log), data_key=f"Slide {name}",
                aria_label=f"Slide {name}",
            )  # fmt: skip
            passing = f"event => emit({_SLID})"
            w.on(slider, "input", partial(self.slide, name), passing, throttle=_SLIDER_INTERVAL)
            w.wire(slider, "change", partial(self._role, name, free), _SLID)
            bound(1)
