"""How a run shows itself in a notebook. It holds no script, so any viewer can show it."""

import base64
import io
from html import escape

from tomodask.plotting.model_view import ModelView, TablesAndModel
from tomodask.plotting.panels import panel_of
from tomodask.plotting.slices import slice_panels
from tomodask.reports import crust, findings, structure


def result_html(result: TablesAndModel) -> str:
    """A run's findings and its depth slices, as a piece of HTML."""
    view = ModelView(result)
    panels = [panel_of(view, name) for name in view.measured("dvp", "dvs", "vpvs")]
    slice_panels(view, panels).savefig(image := io.BytesIO(), format="png", dpi=120)
    picture = base64.b64encode(image.getvalue()).decode()
    sentences = [
        *findings.data_findings(view),
        *crust.crust_findings(view),
        *structure.model_findings(view, structure.bodies_of(view)),
        *structure.model_trust(view),
        *(f"Warning: {text}" for text in findings.run_warnings(view)),
    ]
    return (
        # The classes keep a notebook from reading a $ in a name as mathematics.
        f'<div class="tex2jax_ignore mathjax_ignore"><h3>{escape(view.title)}</h3>'
        f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in sentences)}</ul>"
        f'<img alt="Depth slices" src="data:image/png;base64,{picture}"></div>'
    )
