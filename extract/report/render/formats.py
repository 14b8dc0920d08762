"""A laid-out document as a PDF, and as one HTML file that asks the network for nothing."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import matplotlib
from markupsafe import Markup, escape


def to_html(page: Mapping[str, Any]) -> str:
    """``page`` is from `layout.describe`."""
    return _template().render(page)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("extract.report.render"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"rich": _rich, "image": _image}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def _rich(runs: list[dict[str, Any]]) -> Markup:
    return Markup("".join(map(_run, runs)))


def _run(run: Mapping[str, Any]) -> str:
    html = str(escape(run["text"]))
    for tag in ("i" * run["italic"], "strong" * run["bold"], "code" * run["code"], run["script"]):
        if tag:
            html = f"<{tag}>{html}</{tag}>"
    if run["tone"]:
        html = f'<span class="{run["tone"]}">{html}</span>'
    return f'<a href="{quote(run["href"])}">{html}</a>' if run["href"] else html


def _image(svg: str) -> Markup:
    """An address that holds the image, for an attribute in single quotes."""
    return Markup("data:image/svg+xml," + quote(svg, safe=' "=:/;,()<>'))


def to_pdf(page: Mapping[str, Any]) -> bytes:
    """Typst receives the ``page`` as data, so no text in it can be taken for markup."""
    import typst

    template: Any = files("extract.report.render").joinpath("templates/report.typ").read_bytes()
    fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")
    return typst.compile(template, font_paths=[fonts], sys_inputs={"page": json.dumps(page)})
