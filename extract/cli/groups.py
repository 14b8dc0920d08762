"""Groups of options that several commands share, which typer has no way to declare."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Group:
    """In ``Annotated[T, Group(build)]``: take ``build``'s options, and pass on what it returns."""

    build: Callable[..., Any]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer should see it, with each group's options in place of the group."""
    flat: list[inspect.Parameter] = []
    groups: dict[str, tuple[Group, list[str]]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        group = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(group, Group):
            options = inspect.signature(group.build).parameters
            groups[name] = group, list(options)
            flat += options.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        built = {
            name: group.build(**{option: given.pop(option) for option in options})
            for name, (group, options) in groups.items()
        }
        command(**given, **built)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
