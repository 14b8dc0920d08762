"""What every open tab shares: the study's files, the curves that they give, and running work.

A decision is written to the files at once, on the event loop, so decisions never overtake each
other. The curves then catch up with the files in a thread.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from extract import batch
from extract.app.places import StudyPlace
from extract.app.workers import Workers, as_message
from extract.errors import Note, VthError
from extract.recipe import editing_steps
from extract.recipe.editing import StepEntry, StudyFiles
from extract.recipe.proposals import Offer, offers
from extract.workflow.data import Data
from extract.workflow.session import Listener, Snapshot
from extract.workflow.session_layouts import Decide, FileGroup, file_groups


@dataclass(eq=False)
class Attempt:
    """Work in another process: running, or with its ``result`` or its ``error``."""

    #: The step, and the state of the data, that it was started on. A report has no step.
    entry: StepEntry | None
    basis: tuple[int, Data]
    #: Whether it only finds a model's starting values.
    is_preview: bool = False
    task: asyncio.Task[None] | None = None
    progress: tuple[str, int, int] = ("Starting", 0, 0)
    result: Any = None
    error: VthError | None = None

    @property
    def is_running(self) -> bool:
        return self.task is not None

    def cancel(self) -> None:
        if self.task is not None:
            self.task.cancel()
        self.task = None


class AppState:
    """Each of the ``listeners`` is called whenever anything here has changed."""

    def __init__(self, place: StudyPlace) -> None:
        self.place = place
        self.study = StudyFiles(place.recipe.relative_to(place.recipe.parent), place.sources)
        self.listeners: list[Callable[[], None]] = []
        self.workers = Workers()
        #: It rises whenever the files must be read again.
        self.revision = 0
        self.snapshot: Snapshot | None = None
        #: How far reading or extraction has come, while it is under way.
        self.progress: tuple[str, int, int] | None = None
        #: For each step by name, its last run, and its last run that gave a result.
        self.latest: dict[str, Attempt] = {}
        self.finished: dict[str, Attempt] = {}
        self.report: Attempt | None = None
        self._read_at = -1
        self._groups: list[FileGroup] | None = None
        self._offers: tuple[Snapshot | None, list[Offer]] = None, []
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._plan_seen = self._plan_content()

    @property
    def basis(self) -> tuple[int, Data]:
        """What a result depends on, besides its own step."""
        return self.revision, self.study.recipe.data

    def notify(self) -> None:
        for listener in list(self.listeners):
            listener()

    # Decisions

    @contextmanager
    def changing(self) -> Iterator[StudyFiles]:
        """Change the study's files within this. All else follows, even if the change is refused."""
        before = self.study.recipe.data
        try:
            yield self.study
        finally:
            after, plan = self.study.recipe.data, self._plan_content()
            if (before.sources, before.reading, self._plan_seen) != (
                after.sources, after.reading, plan
            ):  # fmt: skip
                self._plan_seen = plan
                self.read_again()
            self.catch_up()
            self.notify()

    def decide(self, group: FileGroup, label: str, decide: Decide, file: str = "") -> None:
        """Save a decision on how a group's files are read, or only one ``file`` of them."""
        every_file = [name for each in self._groups or () for name in each.files]
        try:
            own = group.part(file, self.study.recipe.data.reading) if file else group
            self.study.change_plan(
                label, own.shown.example, lambda plan: own.save(plan, decide, every_file)
            )
            # The groups stay as they are, so that the list doesn't shift under the user's hand.
            self._plan_seen = self._plan_content()
            self.revision += 1
            group.refresh(self.study.recipe.data.reading)
            self.catch_up()
        finally:
            self.notify()

    def step_back(self, *, forward: bool = False) -> None:
        """Undo the last change, or redo it."""
        with self.changing() as study:
            changes = study.undone if forward else study.done
            is_of_a_plan = bool(changes) and len(changes[-1].before) > 1
            (study.redo if forward else study.undo)()
            if is_of_a_plan:
                self.read_again()

    def follow_disk(self) -> None:
        """Take up what the user has changed in the recipe or the plan with an editor."""
        text = self.study.recipe.text
        if self.study.text_on_disk() != text or self._plan_content() != self._plan_seen:
            with self.changing() as study:
                study.reload()

    def read_again(self) -> None:
        """Forget all that was read from the sources."""
        self.revision += 1
        self._groups = None

    def _plan_content(self) -> bytes:
        return self.study.plan.read_bytes() if self.study.plan.is_file() else b""

    # Work in threads

    def catch_up(self) -> None:
        """Bring the snapshot up to date with the study's files, in the background."""
        if not self.is_current:
            self.progress = self.progress or ("Reading files", 0, 0)
            self._once("snapshot", self._update_snapshot)

    @property
    def is_current(self) -> bool:
        return self.snapshot is not None and (self._read_at, self.snapshot.data) == self.basis

    def groups(self) -> list[FileGroup] | None:
        """The files by layout. It is None until they are known, and the listeners are then told."""
        if self._groups is None:
            self._once("groups", self._find_groups)
        return self._groups

    def offers(self) -> list[Offer] | None:
        """What can be fitted and analysed, which is found as `groups` are."""
        if self._offers[0] is not self.snapshot:
            self._once("offers", self._find_offers)
        return self._offers[1] if self._offers[0] else None

    def _once(self, name: str, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        def finish(task: asyncio.Task[None]) -> None:
            del self._tasks[name]
            if not task.cancelled():
                task.result()
                self.notify()

        if name not in self._tasks:
            self._tasks[name] = asyncio.create_task(work())
            self._tasks[name].add_done_callback(finish)

    async def _update_snapshot(self) -> None:
        while not self.is_current:
            revision, data = self.basis
            earlier = self.snapshot if revision == self._read_at else None
            self.snapshot = await asyncio.to_thread(self._snapshot_of, data, earlier)
            self._read_at = revision
        self.progress = None

    def _snapshot_of(self, data: Data, earlier: Snapshot | None) -> Snapshot:
        def hear(label: str, done: int, total: int) -> None:
            self.progress = label, done, total

        try:
            with batch.executor() as executor:
                context = Listener(hear, executor)
                new = earlier.under(data, context) if earlier else Snapshot.read(data, context)
            _ = new.kinds  # The table is built here, and not on the event loop.
        except Exception as error:
            return Snapshot(data, notes=[Note("no-curves", as_message(error).message)])
        return new

    async def _find_groups(self) -> None:
        def find(data: Data) -> list[FileGroup]:
            try:
                with batch.executor() as executor:
                    return file_groups(data.sources, data.reading, Listener(None, executor))
            except VthError:  # The snapshot meets the same error, and shows it.
                return []

        while self._groups is None:
            revision, data = self.basis
            groups = await asyncio.to_thread(find, data)
            self._groups = groups if revision == self.revision else None

    async def _find_offers(self) -> None:
        if (snapshot := self.snapshot) is not None:
            self._offers = snapshot, await asyncio.to_thread(offers, snapshot)

    # Work in other processes

    def run_step(self, entry: StepEntry, *, preview: bool) -> None:
        """Fit or analyse in the background, or only find a model's starting values."""
        for name, other in list(self.latest.items()):
            if other.is_running and (other.is_preview or name == entry.name):
                other.cancel()
                del self.latest[name]
        run = self.latest[entry.name] = Attempt(entry, self.basis, preview)
        function = editing_steps.start_of if preview else editing_steps.result_of
        try:
            self._start(run, function, self.study.step(entry), self.revision)
        except VthError as error:
            run.error = error

    def write_reports(self) -> None:
        """Run the whole recipe in the background."""
        if self.report is not None:
            self.report.cancel()
        with self.changing() as study:
            study.save()
            self.report = Attempt(None, self.basis)
            self._start(self.report, editing_steps.write_reports, study.path)

    def _start(self, run: Attempt, function: Callable[..., Any], *arguments: Any) -> None:
        def hear(label: str, done: int, total: int) -> None:
            run.progress = label, done, total

        async def work() -> None:
            try:
                run.result = await self.workers.run(function, *arguments, progress=hear)
                if run.entry is not None:
                    self.finished[run.entry.name] = run
            except Exception as error:
                run.error = as_message(error)
            run.task = None
            self.notify()

        run.task = asyncio.create_task(work())

    def close(self) -> None:
        """Stop all work in other processes."""
        for run in filter(None, [*self.latest.values(), self.report]):
            run.cancel()
        self.workers.close()
