"""Where a study lives, and the only files that the app adds to it or hands out."""

from __future__ import annotations

import os
import re
import zipfile
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from extract.atomic import replace_file, written_files
from extract.errors import DataError, UsageError
from extract.packaged import dataset_path

RECIPE, INDEX = "study.toml", "index.html"
#: The folder of a study that starts with no source.
OWN_FOLDER = "vth-study"
#: The packaged data that the first screen offers, and what it is.
DEMO_FILE = "devsim/length_series.csv"
DEMO_ORIGIN = "Simulated with DEVSIM: 2-D drift-diffusion, with boron piled up near the junctions."


@dataclass(frozen=True)
class StudyPlace:
    """A study's recipe, and its sources if the recipe is yet to be written."""

    recipe: Path
    sources: tuple[str, ...] = (".",)
    #: Whether the folder is the app's own, so that files may be dropped into it.
    takes_files: bool = False


def place_of(source: Path | None) -> StudyPlace:
    """The study of a source. It lies beside the data, unless nothing may be written there."""
    if source is None:
        return _checked(StudyPlace(Path.cwd() / OWN_FOLDER / RECIPE, takes_files=True))
    if not source.exists():
        remedy = "Give a folder, a data file, a store or a recipe."
        raise DataError("there is no such file or folder", remedy, file=source)
    source = source.resolve()
    name = re.sub(r"[^\w.-]+", "_", source.stem).lstrip(".-")
    if source.is_dir():
        place = StudyPlace(source / RECIPE)
    elif source.suffix == ".toml":
        return _checked(StudyPlace(source))
    else:
        place = StudyPlace(source.with_name(f"{name}-{RECIPE}"), (source.name,))
    if not _is_writable(place.recipe.parent):
        place = StudyPlace(Path.cwd() / f"{name}-study" / RECIPE, (source.as_posix(),))
    return _checked(place)


def _checked(place: StudyPlace) -> StudyPlace:
    folder = place.recipe.parent
    if not _is_writable(folder if folder.exists() else folder.parent):
        raise UsageError(
            "the study can't be saved here, as the folder is read-only or holds the packaged data",
            "Start the app in a folder of your own, and name the data's folder.",
            file=folder,
        )
    return place


def _is_writable(folder: Path) -> bool:
    packaged = dataset_path("README.md").parent.resolve()
    return os.access(folder, os.W_OK) and not folder.resolve().is_relative_to(packaged)


def add_file(name: str, content: bytes) -> None:
    """Keep a dropped file in the working directory. It replaces nothing, and is never a plan."""
    is_plain = name == Path(name).name and not re.search(r'[\x00-\x1f\\:*?"<>|]|^\.|^$', name)
    if not is_plain or name.lower().rstrip(". ").endswith(".toml"):
        raise UsageError("this is no name for a data file", "Rename it.", file=name)
    if os.path.lexists(name):
        raise UsageError("the study has a file of this name already", "Rename it.", file=name)
    with replace_file(name) as temporary:
        temporary.write_bytes(content)


def report_files(output: Path) -> dict[str, Path]:
    """The files of the reports in the output folder, by their paths within it."""
    folders = [each for each in output.iterdir() if each.is_dir()] if output.is_dir() else []
    paths = [output / INDEX, *(path for folder in folders for path in written_files(folder))]
    inside = (p for p in paths if p.is_file() and p.resolve().is_relative_to(output.resolve()))
    return {path.relative_to(output).as_posix(): path for path in inside}


def figures_archive(output: Path, report: str) -> bytes:
    """One report's figures as a zip file."""
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, path in report_files(output).items():
            if name.startswith(f"{report}/figures/"):
                archive.write(path, path.name)
    return buffer.getvalue()
