"""report.html: one page that needs nothing else."""

import base64
import io
from importlib.resources import files
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from tomodask.catalog.selection import SETTING_OF
from tomodask.output import figures
from tomodask.output.result import Result


def write_report(result: Result, path: Path) -> None:
    source = files("tomodask.output").joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    page = template.render(
        name=result.folder.name,
        summary=result.summary,
        setting_of=SETTING_OF,
        slices=_embedded(figures.depth_slices(result)),
        misfit=_embedded(figures.misfit_by_iteration(result)),
    )
    path.write_text(page, encoding="utf-8")


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
