"""What the four views have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Protocol

from extract.app import widgets as w
from extract.app.state import AppState
from extract.recipe.editing_commands import Equivalent


class Navigator(Protocol):
    """The window, as a view sees it."""

    def show(self, name: str, curve: int | None = None) -> None: ...

    def refresh(self) -> None: ...


class View(ABC):
    """A view makes its plots and its frame once, and fills the frame again at each `refresh`."""

    def __init__(self, state: AppState, window: Navigator) -> None:
        self.state, self.window = state, window
        #: The folded parts that the user has opened.
        self.opened: set[str] = set()
        self.root = w.panel("view", "section")
        with self.root:
            self.build()

    @property
    def has_failures(self) -> bool:
        """Whether some file can't be read, which Python must be told to go on past."""
        return bool(self.state.snapshot and self.state.snapshot.failures)

    @abstractmethod
    def build(self) -> None:
        """Make what stays."""

    @abstractmethod
    def refresh(self) -> None:
        """Show the state as it now is."""

    @abstractmethod
    def equivalent(self) -> Equivalent:
        """The command and the Python that do what the view shows."""

    def tick(self) -> None:
        """Move any progress bar."""
        return
