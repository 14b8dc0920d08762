"""What a report says, apart from how it looks. The HTML and the PDF are both made from this."""

from __future__ import annotations

import base64
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from PIL import Image, ImageOps

from extract.errors import DataError, plural
from extract.report.text import Span, Text
from extract.wording.overview import Overview

#: A longer table is cut, and its CSV file has the rest.
MAX_ROWS = 200

Draw = Callable[[Axes], object]
#: Enough for 300 dots an inch across a page.
_MOST_PIXELS = 2100


@dataclass(frozen=True)
class Paragraph:
    text: Text


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Text]


@dataclass(frozen=True)
class Heading:
    """A heading within a section."""

    text: Text


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Equations:
    lines: Sequence[str]


@dataclass(frozen=True)
class TableBlock:
    """``align`` has a letter per column: ``l`` for words, ``r`` for numbers."""

    head: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    align: str
    note: Text = ""
    #: Background colours by (row, column).
    fills: Mapping[tuple[int, int], str] = field(default_factory=dict)
    #: On a screen it starts folded under these words.
    folded: str = ""
    #: On a phone only so many columns stay side by side, and the others go beneath. 0 is all.
    abreast: int = 0


@dataclass(frozen=True)
class Plot:
    """A figure. ``name`` is its file's. A list of ``draw`` gives page-wide rows of small panels."""

    name: str
    draw: Draw | Sequence[Draw]
    caption: Text


@dataclass(frozen=True)
class Plots:
    plots: Sequence[Plot]


@dataclass(frozen=True)
class Picture:
    """An image that the user gave, wrapped as SVG. ``aspect`` is its width over its height."""

    svg: str
    name: str
    aspect: float


@dataclass(frozen=True)
class Gallery:
    """Curves that the page draws from ``data``. Without a script, ``plots`` stand in for them."""

    data: Mapping[str, Any]
    plots: Sequence[Plot]


@dataclass(frozen=True)
class Teaser:
    """Another report, as an index shows it: its main figure as SVG, if any, and its finding."""

    href: str
    title: str
    overview: Overview
    svg: str = ""


@dataclass(frozen=True)
class Teasers:
    entries: Sequence[Teaser]


Block = (
    Paragraph
    | Bullets
    | Heading
    | Code
    | Equations
    | TableBlock
    | Plots
    | Picture
    | Gallery
    | Teasers
)


@dataclass(frozen=True)
class Section:
    """A section without blocks is not shown.

    A ``folded`` one follows all the others. It starts closed on a screen, and is in the appendix
    on paper.
    """

    title: str
    blocks: Sequence[Block]
    folded: bool = False


@dataclass(frozen=True)
class Document:
    """A report. Its first screen is the ``overview`` around one or two ``main_plots``."""

    title: str
    subtitle: Text
    sections: Sequence[Section]
    overview: Overview | None = None
    main_plots: Sequence[Plot] = ()
    #: A sentence on how the data was made, if that is recorded.
    data_origin: str = ""
    #: Whether each warning shows its code, because a table on the page refers to it by that.
    note_codes: bool = False

    def shown_sections(self) -> list[Section]:
        """The sections that have something in them, in the order of the page."""
        return sorted((s for s in self.sections if s.blocks), key=lambda s: s.folded)

    def plots(self) -> Iterator[Plot]:
        """Every figure, in order."""
        yield from self.main_plots
        for section in self.shown_sections():
            for block in section.blocks:
                if isinstance(block, Plots | Gallery):
                    yield from block.plots


def plot_blocks(plots: Sequence[Plot], words: Text = "") -> list[Block]:
    """These figures under the words that introduce them, or nothing if there is no figure."""
    return [*([Paragraph(words)] if words else []), Plots(plots)] if plots else []


def rest_in(file: str, total: int) -> Text:
    """The note under a table that shows no more than `MAX_ROWS` of its rows."""
    if total <= MAX_ROWS:
        return ""
    return [f"The first {MAX_ROWS} of {plural(total, 'row')}; ", link(file), " has them all. "]


def link(file: str) -> Span:
    """A link to one of the report's own files."""
    return Span(file, href=file)


def file_name(*words: str) -> str:
    """A figure's name from these words, safe on every file system."""
    return "-".join(re.sub(r"[^A-Za-z0-9_]", "_", word) for word in words)


def read_picture(path: str | PathLike[str]) -> Picture:
    """The PNG or JPEG in this file. Only its pixels are kept, and none of its metadata."""
    stream = io.BytesIO()
    try:
        with Image.open(path, formats=("PNG", "JPEG")) as opened:
            kind = "png" if opened.format == "PNG" else "jpeg"
            image = ImageOps.exif_transpose(opened).convert("RGBA" if kind == "png" else "RGB")
    except FileNotFoundError:
        raise DataError("there is no such picture", "Check its path.", file=path) from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise DataError(
            f"this can't be read as a picture ({type(error).__name__})",
            "Give a whole PNG or JPEG file.",
            file=path,
        ) from None
    image.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
    image.info = {}
    image.save(stream, kind, quality=90)
    size = f'width="{image.width}" height="{image.height}"'
    pixels = base64.b64encode(stream.getvalue()).decode("ascii")
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} '
        f'viewBox="0 0 {image.width} {image.height}">'
        f'<image {size} href="data:image/{kind};base64,{pixels}"/></svg>'
    )
    return Picture(svg, Path(path).name, image.width / image.height)
