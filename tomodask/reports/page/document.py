"""The blocks that a report is made of, and how they become one HTML file."""

import base64
import io
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from tomodask.plotting import colours
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.charts.chart import Chart, ChartFigure, Series
from tomodask.plotting.map_layers.coast import MAP_CREDIT
from tomodask.reports.page.packing import pack_bytes, pack_floats

_SCRIPTS = ("unpack.js", "plot.js", "charts.js")
_EXPLORER_SCRIPTS = ("volume.js", "solid.js", "explorer.js")
_PICTURE_PIXELS = 1500  # across


@dataclass(frozen=True)
class Heading:
    """A heading within a chapter."""

    text: str


@dataclass(frozen=True)
class BulletList:
    """A list of sentences. A tomodask command between backticks is shown as code."""

    items: Sequence[str]
    is_warning: bool = False


@dataclass(frozen=True)
class Table:
    """A table of texts.

    Columns whose titles are in `numbers` are set to the right. With `folded`, only that text shows
    until it is clicked.
    """

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[str] = ()
    folded: str = ""


@dataclass(frozen=True)
class Picture:
    """An image that the page embeds as a data URL, with its caption."""

    source: str
    caption: str

    @classmethod
    def from_file(cls, path: Path, caption: str) -> "Picture":
        """Embed an image file, made small enough for a page that is to be mailed."""
        from PIL import Image

        with Image.open(io.BytesIO(path.read_bytes())) as image:
            small = image.convert("RGB")
        small.thumbnail((_PICTURE_PIXELS, 4 * _PICTURE_PIXELS))
        small.save(content := io.BytesIO(), "WEBP", quality=85, method=1)
        return cls(
            "data:image/webp;base64," + base64.b64encode(content.getvalue()).decode(), caption
        )


@dataclass(frozen=True)
class Explorer:
    """The interactive view of a 3-D model. `data` is what explorer.js reads."""

    data: dict[str, Any]
    caption: str


Block = str | Heading | BulletList | Table | Picture | ChartFigure | Explorer  # text is a paragraph


@dataclass(frozen=True)
class Chapter:
    """A part of the page that its table of contents lists."""

    heading: str
    blocks: Sequence[Block]


def write_page(path: Path, title: str, chapters: Sequence[Chapter], view: CatalogView) -> None:
    """Write the chapters as one file that works offline. `view` gives the maps their layers."""
    blocks = [block for chapter in chapters for block in chapter.blocks]
    charts = [chart for block in blocks if isinstance(block, ChartFigure) for chart in block.charts]
    explorer = next((block.data for block in blocks if isinstance(block, Explorer)), None)
    data = {
        "charts": {chart.name: _chart(chart) for chart in charts},
        "ground": _basemap_json(view),
        "colours": _colours(),
        "explorer": explorer,
    }
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, optimized=False
    )
    page = environment.from_string(_text("page.html.jinja")).render(
        title=title,
        chapters=chapters,
        credit=MAP_CREDIT,
        kind=lambda block: type(block).__name__,
        style=_text("page.css"),
        script="\n".join(map(_text, _SCRIPTS + (_EXPLORER_SCRIPTS if explorer else ()))),
        # No name can then end the script's element.
        data=json.dumps(data, default=_plain, allow_nan=False).replace("<", "\\u003c"),
    )
    path.write_text(page, encoding="utf-8")


def _text(name: str) -> str:
    return files("tomodask.reports.page").joinpath(name).read_text(encoding="utf-8")


def _plain(number: np.generic) -> object:
    return number.item()


def _chart(chart: Chart) -> dict[str, Any]:
    return {
        "x": asdict(chart.x),
        "y": asdict(chart.y),
        "series": [_series(series) for series in chart.series],
        "scale": chart.scale and asdict(chart.scale),
        "region": chart.region and asdict(chart.region),
        "rows": chart.rows,
    }


def _series(series: Series) -> dict[str, Any]:
    return {
        name: value if value is None or isinstance(value, str) else pack_floats(value)
        for name, value in vars(series).items()
    }


def _basemap_json(view: CatalogView) -> dict[str, Any]:
    coast, overlays, relief = view.coast, view.overlays, view.topography
    lines = {"land": coast.land, "shore": coast.shore, "faults": overlays.lines}
    return {
        **{name: [pack_floats(axis) for axis in line.T] for name, line in lines.items()},
        "places": overlays.places,
        "balls": [
            vars(ball) | {"rings": [ring.round(2).tolist() for ring in ball.rings]}
            for ball in view.beach_balls
        ],
        "relief": relief
        and {
            "x": pack_floats(relief.longitude),
            "y": pack_floats(relief.latitude),
            "values": pack_bytes(255 * (1 - relief.shading())),
        },
    }


def _colours() -> dict[str, Any]:
    return {
        "tables": {
            name: pack_bytes(np.rint(255 * colours.colour_table(name))) for name in colours.MAPS
        },
        "sea": colours.SEA_COLOUR,
        "water": colours.WATER_COLOUR,
        "shot": colours.SHOT_COLOUR,
        "coast": colours.COAST_COLOUR,
        "fault": colours.FAULT_COLOUR,
        "veil": colours.VEIL_COLOUR,
        "veilOpacity": colours.VEIL_OPACITY,
    }
