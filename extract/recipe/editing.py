"""A study's recipe and plan while they are being edited: saved at once, and with undo."""

from __future__ import annotations

import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from extract.atomic import replace_file
from extract.errors import UsageError
from extract.io.plan_writing import toml_value
from extract.recipe import editing_text
from extract.recipe.loading import Step, parse_recipe
from extract.workflow.edit_files import FORMAT_VERSION, toml_file_text
from extract.workflow.inspection import FOLDER_PLAN

#: Each file's bytes, or None if it doesn't exist.
_Contents = dict[Path, bytes | None]


@dataclass(frozen=True)
class StepEntry:
    """A ``[[fit]]``, ``[[compare]]`` or ``[[analyse]]`` as it is written. It may be unsaved."""

    section: str
    keys: Mapping[str, Any]

    @property
    def subject(self) -> str:
        """Its model or its kind of analysis."""
        return str(self.keys.get("model", self.keys.get("kind", "comparison")))

    @property
    def name(self) -> str:
        """The name of its report's folder, which no other step of a recipe has."""
        return str(self.keys.get("name", self.subject))

    def changed(self, keys: Mapping[str, Any]) -> StepEntry:
        """With these keys set, or removed where they are None."""
        merged = {**self.keys, **keys}
        return replace(self, keys={key: each for key, each in merged.items() if each is not None})


class _Change(NamedTuple):
    label: str
    before: _Contents
    after: _Contents


class StudyFiles:
    """The recipe at ``path`` and its plan. The recipe's folder must be the working directory.

    Nothing is written until the first change. Each change starts from what is on the disk, so
    the user may edit the files by hand meanwhile. One that would spoil them raises, and is undone.
    """

    def __init__(self, path: Path, sources: Sequence[str] = (".",)) -> None:
        self.path = path
        self._blank = (
            f"# Repeat this study with: vth run {path.name}\n"
            f"format_version = {FORMAT_VERSION}\ntitle = {toml_value(Path.cwd().name)}\n\n"
            f"[data]\nsources = {toml_value(sources)}\n"
        )
        self.done: list[_Change] = []
        self.undone: list[_Change] = []
        self.reload()

    def reload(self) -> None:
        """Read the recipe again. If it is wrong, this raises and the last good one stays."""
        text = self.text_on_disk()
        self.recipe = parse_recipe(text, self.path)
        self.document = tomllib.loads(text)

    def text_on_disk(self) -> str:
        """The recipe as it now is, or the one that a first change would start from."""
        return toml_file_text(self.path) if self.path.exists() else self._blank

    def save(self) -> None:
        """Write the recipe, if no change has done so yet."""
        self.reload()
        self._write(self.recipe.text)

    @property
    def plan(self) -> Path:
        """The study's own plan, which may not exist yet."""
        return Path(self.recipe.data.reading.plan or FOLDER_PLAN)

    @property
    def entries(self) -> list[StepEntry]:
        """The recipe's steps, in the order in which they are run."""
        sections = ("fit", "compare", "analyse")
        return [StepEntry(name, keys) for name in sections for keys in self.document.get(name, [])]

    def step(self, entry: StepEntry) -> Step:
        """An entry as it would be run, whether or not it is saved."""
        recipe = self.recipe
        if self._number(entry) is None:
            text = editing_text.with_section(recipe.text, entry.section, entry.keys)
            recipe = parse_recipe(text, self.path)
        return next(step for step in recipe.steps if step.name == entry.name)

    def set_keys(self, label: str, section: str, keys: Mapping[str, Any]) -> None:
        """Set keys of ``[data]``, of ``[extract]``, or with an empty ``section`` at the top."""
        with self._changing(label):
            self._write(editing_text.with_keys(self.recipe.text, section, keys))

    def save_step(self, label: str, entry: StepEntry, keys: Mapping[str, Any]) -> None:
        """Set keys of a step. If the recipe lacks the step, it is added."""
        with self._changing(label):
            text, number = self.recipe.text, self._number(entry)
            if number is None:
                self._write(
                    editing_text.with_section(text, entry.section, entry.changed(keys).keys)
                )
            else:
                self._write(editing_text.with_keys(text, entry.section, keys, number))

    def remove_step(self, entry: StepEntry) -> None:
        """Take a step out of the recipe."""
        with self._changing(f"Remove {entry.name}"):
            if (number := self._number(entry)) is not None:
                self._write(editing_text.without_section(self.recipe.text, entry.section, number))

    def add_edits(self, label: str, edits: Sequence[Mapping[str, Any]]) -> None:
        """Add ``[[edit]]`` entries. Each replaces any earlier one with the same ``where``."""
        with self._changing(label):
            text = self._without_edits({edit["where"] for edit in edits})
            for edit in edits:
                text = editing_text.with_section(text, "edit", edit)
            self._write(text)

    def remove_edit(self, where: str) -> None:
        """Take back the edits with this ``where``."""
        with self._changing("Remove an edit"):
            self._write(self._without_edits({where}))

    def change_plan(self, label: str, file: str, save: Callable[[Path], None]) -> None:
        """Let ``save`` write to the plan that has the last word on a data file."""
        plans = [
            Path(plan).resolve() for plan in self.recipe.data.reading.for_file(file).plan_files
        ]
        own = [plan for plan in plans if plan.is_relative_to(Path.cwd())]
        plan = own[-1] if own and not self.recipe.data.reading.plan else self.plan
        with self._changing(label, plan):
            save(plan)
            text = self.recipe.text
            # A plan applies by itself only to the files below it.
            if Path(file).is_absolute() or ".." in Path(file).parts:
                text = editing_text.with_keys(text, "data", {"plan": self.plan.as_posix()})
            self._write(text)

    def undo(self) -> None:
        """Take back the last change."""
        if self.done:
            self._swap(self.done[-1].after, self.done[-1].before)
            self.undone.append(self.done.pop())

    def redo(self) -> None:
        """Make the last change that was taken back again."""
        if self.undone:
            self._swap(self.undone[-1].before, self.undone[-1].after)
            self.done.append(self.undone.pop())

    @contextmanager
    def _changing(self, label: str, *others: Path) -> Iterator[None]:
        self.reload()
        before = _contents([self.path, *others])
        try:
            yield
        except BaseException:
            _restore(before)
            raise
        if (after := _contents(list(before))) != before:
            self.done.append(_Change(label, before, after))
            self.undone.clear()

    def _write(self, text: str) -> None:
        if text != self.recipe.text and self.document.get("format_version") != FORMAT_VERSION:
            text = editing_text.with_keys(text, "", {"format_version": FORMAT_VERSION})
        parse_recipe(text, self.path)
        if text != self.recipe.text or not self.path.exists():
            _restore({self.path: text.encode()})
        self.reload()

    def _swap(self, old: _Contents, new: _Contents) -> None:
        for path, content in _contents(list(old)).items():
            if content != old[path]:
                raise UsageError(
                    "it has been edited elsewhere since, and going back would lose that",
                    "Make the change in the file itself.",
                    file=path.name,
                )
        _restore(new)
        self.reload()

    def _number(self, entry: StepEntry) -> int | None:
        names = [other.name for other in self.entries if other.section == entry.section]
        return names.index(entry.name) if entry.name in names else None

    def _without_edits(self, wheres: set[str]) -> str:
        text = self.recipe.text
        for number, edit in reversed(list(enumerate(self.recipe.data.edits))):
            if edit.where in wheres:
                text = editing_text.without_section(text, "edit", number)
        return text


def _contents(paths: Sequence[Path]) -> _Contents:
    return {path: path.read_bytes() if path.exists() else None for path in paths}


def _restore(contents: _Contents) -> None:
    for path, content in contents.items():
        if content is None:
            path.unlink(missing_ok=True)
        elif _contents([path])[path] != content:
            with replace_file(path) as temporary:
                temporary.write_bytes(content)
