"""Carry out a recipe."""

from __future__ import annotations

from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from extract import atomic, batch, threshold
from extract.errors import Note, VthError, plural
from extract.recipe.loading import EXTRACTION, Recipe, Step, at_key
from extract.selection import select
from extract.workflow import analyses
from extract.workflow.context import Context
from extract.workflow.fits import Job, headline, read_profile, results_of, write_report
from extract.workflow.points import Collected, collect


@dataclass
class RecipeRun:
    """What a recipe gave: the index page, the warnings of each result, and a line on each."""

    index: Path
    warnings: dict[str, list[Note]] = field(default_factory=dict)
    headlines: dict[str, str] = field(default_factory=dict)


def run_recipe(recipe: Recipe, context: Context, output: Path | None = None) -> RecipeRun:
    """Ingest, extract, fit, analyse and report. A step that fails doesn't stop the others."""
    from extract.report.pages.index import write_index

    shown = output or recipe.path.parent / recipe.output
    folder = shown.resolve()
    atomic.check_writable(folder, folder=True)
    study = RecipeRun(shown / "index.html")
    entries = []

    def done(name: str, title: str, page: Path, line: str) -> None:
        study.headlines[name] = line
        entries.append((page.relative_to(folder).as_posix(), title, line))

    # From the recipe's own folder, every report names its files the same way wherever it is run.
    with chdir(recipe.path.parent):
        found = _collect(recipe, context) if recipe.data.sources else None
        if found and (extraction := found.extraction) and len(extraction.table):
            with at_key(recipe.path, "extract.where"):
                table = select(extraction.table, recipe.where)
            provenance = _provenance(recipe, recipe.origin)
            page = recipe.data.report(
                extraction, table, folder / EXTRACTION, pdf=recipe.pdf, provenance=provenance
            )
            done(EXTRACTION, "Threshold voltages", page, _count(table))
        if found:  # An edit or a plan for the recipe's own sources need not apply to a step's.
            context.muted |= {"idle-edit", "idle-plan"}
        for number, step in enumerate(recipe.steps):
            context.progress("recipe", number, len(recipe.steps))
            try:
                page, line, warnings = _carry_out(recipe, step, found, folder, context)
            except VthError as error:
                context.fail(error)
            else:
                study.warnings |= {f"{step.name} {k}".strip(): v for k, v in warnings.items()}
                done(step.name, step.title, page, line)
        context.progress("recipe", len(recipe.steps), len(recipe.steps))
    write_index(folder, recipe.title, entries)
    return study


def _collect(recipe: Recipe, context: Context) -> Collected:
    """Read the recipe's own sources once, for the extraction report and for its steps."""
    outputs = {_output(step.job) for step in recipe.steps if step.data == recipe.data}
    with at_key(recipe.path, "data.sources"):
        found = collect(recipe.data, "id" if outputs == {"id"} else "vth", context, drain=True)
    # The store may hold more than these sources, so the study never reads it back.
    if recipe.store and found.extraction:
        outcome = batch.ingest(
            recipe.data.sources,
            recipe.store,
            recipe.data.reading,
            context.executor,
            context.progress,
        )
        context.notes(outcome.notes)
    return found


def _carry_out(
    recipe: Recipe, step: Step, found: Collected | None, folder: Path, context: Context
) -> tuple[Path, str, dict[str, list[Note]]]:
    """A step's report, a line on it, and the warnings of each of its results."""
    job, target, provenance = step.job, folder / step.name, _provenance(recipe, step.origin)
    with at_key(recipe.path, step.key):
        profile = read_profile(step.known_profile) if step.known_profile else None
        data = step.data.given(job.settings.values) if isinstance(job, Job) else step.data
        if not found or (found.data, found.output) != (data, _output(job)):
            found = job.collect(data, context)
        if not isinstance(job, Job):
            result = context.respelled(job.run(found, context, provenance))
            page = analyses.write_report(result, target, pdf=recipe.pdf)
            return page, result.headline(), {"": result.warnings}
        fitted = job.run_on(found, context, provenance)
        page = write_report(
            fitted, target, pdf=recipe.pdf, known_profile=profile, picture=step.picture
        )
        return page, headline(fitted), {k: fit.warnings for k, fit in results_of(fitted).items()}


def _output(job: Job | analyses.AnalysisJob) -> str:
    """What a job's sources are read for: ``vth`` or ``id``."""
    return job.output if isinstance(job, Job) else "vth"


def _provenance(recipe: Recipe, origin: str) -> dict[str, str]:
    return {"command": f"vth run {recipe.path.name}", "recipe": recipe.text, "data_origin": origin}


def _count(table: pd.DataFrame) -> str:
    flagged = table.index[threshold.serious(table["flags"])].nunique()
    return f"{plural(table.index.nunique(), 'curve')}, {flagged:,} with a serious flag"
