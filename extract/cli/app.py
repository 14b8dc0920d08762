"""The command that opens a study in the browser."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from extract.cli.output import say
from extract.cli.terminal import tell
from extract.errors import UsageError


def app(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="[SOURCE]", help="A folder, a data file, a store or a recipe."),
    ] = None,
    port: Annotated[
        int,
        typer.Option(
            "--port", min=0, max=65535, metavar="N", help="Default: a free one.", show_default=False
        ),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """See the curves, correct them and fit, in a browser."""
    if find_spec("nicegui") is None:
        raise UsageError(
            "the app needs NiceGUI, which is not installed",
            'Install the extra "app": in the checkout, run pip install ".[app]".',
        )
    from extract.app.server import serve

    def announce(address: str, recipe: Path) -> None:
        say(address)
        tell("", f"Open this address in a browser. Changes are saved in {recipe}. Ctrl-C stops.")

    serve(source, port, announce, open_browser=not no_browser)
