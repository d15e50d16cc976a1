"""The public plotting functions. Each draws one panel of a run's figures on Matplotlib axes."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from tomodask.earth.region import Trace
from tomodask.errors import InputError
from tomodask.plotting.charts.crust import moho_chart
from tomodask.plotting.charts.drawing import draw_chart
from tomodask.plotting.figure_files import chart_figures
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.panels import panel_of, scales_of
from tomodask.plotting.sections import draw_section, draw_traces, section_of, vertical_exaggeration
from tomodask.plotting.slices import draw_slice, slice_of
from tomodask.plotting.style import side_bar
from tomodask.plotting.velocity_depth import draw_surface
from tomodask.results.run_files import Result, open_run


def plot_slice(
    run: Result | str | Path, quantity: str, depth_km: float, *, ax: Axes | None = None
) -> Axes:
    """Map a quantity of the model at one depth.

    The stations and the earthquakes near that depth are marked. What lies outside the mask is grey.

    Parameters
    ----------
    run : Result, str or Path
        A finished inversion, or its folder. Its [report] settings apply.
    quantity : str
        "dvp", "dvs" or "dvpvs" (anomalies in percent), "vp" or "vs" (km/s), "vpvs", "poisson",
        "vp_std", "vs_std" or "vpvs_std" (standard deviations), "smallest_size_p" or
        "smallest_size_s" (the size resolved, in km), and "dws_p" or "dws_s" (ray length).
    depth_km : float
        The depth below sea level.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. Without them, a pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, whose x and y are longitude and latitude in degrees.

    Raises
    ------
    InputError
        If the folder holds no run, the run lacks the quantity, or the depth is outside the model.

    Examples
    --------
    >>> ax = tomodask.plot_slice("run", "dvp", 8)
    >>> ax.get_title(loc="left")
    'Vp anomaly, 8 km'
    >>> ax.figure.savefig("slice.png")
    """
    view = _view_of(run)
    panel, (depth_km,) = panel_of(view, quantity), view.checked_depths([depth_km])
    cut, ax = slice_of(view, panel, depth_km), ax or _new_axes()
    (scale,) = scales_of([panel], [[cut]])
    draw_slice(ax, view, cut, scale, depth_km)
    ax.set_title(f"{panel.title}, {depth_km:g} km", loc="left")
    side_bar(ax, scale)
    return ax


def plot_section(
    run: Result | str | Path,
    quantity: str,
    section: str | Sequence[float],
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a vertical section through the model.

    Earthquakes and stations near its plane are projected onto it. The ground and any Moho are
    lines. What lies outside the mask is grey.

    Parameters
    ----------
    run : Result, str or Path
        A finished inversion, or its folder. Its [report] settings apply.
    quantity : str
        "dvp", "dvs" or "dvpvs" (anomalies in percent), "vp" or "vs" (km/s), "vpvs", "poisson",
        "vp_std", "vs_std" or "vpvs_std" (standard deviations), "smallest_size_p" or
        "smallest_size_s" (the size resolved, in km), and "dws_p" or "dws_s" (ray length).
    section : str or sequence of four floats
        A name in report.sections, or the longitude and latitude of a start and then of an end.
        Without that setting, "A" runs from west to east and "B" from south to north.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. Without them, a pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, whose x is the distance along the section and y the depth, in km.

    Raises
    ------
    InputError
        If the folder holds no run, the run lacks the quantity or the named section, or the section
        does not cross the model.

    Examples
    --------
    >>> ax = tomodask.plot_section("run", "vpvs", "A")
    >>> ax.get_ylabel()
    'Depth (km)'
    """
    view = _view_of(run)
    panel, trace = panel_of(view, quantity), _trace(view, section)
    cut, ax = section_of(view, panel, trace), ax or _new_axes()
    (scale,) = scales_of([panel], [[cut]])
    draw_section(ax, view, cut, scale, trace, vertical_exaggeration(view, trace.length_km))
    ax.set_title(trace.name, loc="left", parse_math=False)
    side_bar(ax, scale)
    return ax


def plot_velocity_depth(
    run: Result | str | Path, vp_km_s: float, *, ax: Axes | None = None
) -> Axes:
    """Map the depth at which Vp first reaches a value, as a proxy for the Moho or the basement.

    Parameters
    ----------
    run : Result, str or Path
        A finished inversion, or its folder. Its [report] settings apply.
    vp_km_s : float
        The P velocity whose depth is mapped.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. Without them, a pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, whose x and y are longitude and latitude in degrees.

    Raises
    ------
    InputError
        If the folder holds no run, or Vp rises through this value nowhere in the model.

    Examples
    --------
    >>> ax = tomodask.plot_velocity_depth("run", 6.0)
    >>> ax.get_title(loc="left")
    'Depth of Vp = 6 km/s'
    """
    draw_surface(ax := ax or _new_axes(), _view_of(run), vp_km_s)
    return ax


def plot_moho(run: Result | str | Path, *, ax: Axes | None = None) -> Axes:
    """Map the depth of the model's Moho.

    It is grey where too few rays cross or touch it, and all over if it was left alone. The depths
    of data.moho or report.moho are triangles in the same colours.

    Parameters
    ----------
    run : Result, str or Path
        A finished inversion, or its folder. Its [report] settings apply.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. Without them, a pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, whose x and y are longitude and latitude in degrees.

    Raises
    ------
    InputError
        If the folder holds no run, or its model has no Moho.

    Examples
    --------
    >>> run = tomodask.open_run("run")
    >>> if "moho_depth" in run.model:  # a small network's rays do not reach it
    ...     tomodask.plot_moho(run).figure.savefig("moho.png")
    """
    if (view := _view_of(run)).model_moho is None:
        raise InputError(
            "this run's model has no Moho; `plot_velocity_depth` maps the depth of a velocity"
        )
    draw_chart(ax := ax or _new_axes(), view, moho_chart(view))
    ax.set_title("Depth of the Moho", loc="left")
    return ax


def plot_chart(run: Result | str | Path, name: str, *, ax: Axes | None = None) -> Axes:
    """Draw a chart of a run's data or of its fit.

    Parameters
    ----------
    run : Result, str or Path
        A finished inversion, or its folder. Its [report] settings apply.
    name : str
        Such as "map", "travel-times", "wadati", "coverage-p", "misfit", "residuals-p",
        "corrections-p", "depths" or "section-traces".
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. Without them, a pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the folder holds no run, or the run has no such chart. The message lists those it has.

    Examples
    --------
    >>> ax = tomodask.plot_chart("run", "residuals-p")
    >>> ax.get_xlabel()
    'P residual (s)'
    """
    view = _view_of(run)
    if name == "section-traces":
        draw_traces(ax := ax or _new_axes(), view, view.traces)
        return ax
    charts = {chart.name: chart for figure in chart_figures(view) for chart in figure.charts}
    if name not in charts:
        raise InputError(
            f"this run has no chart {name!r}; it has {', '.join(charts)}, section-traces"
        )
    draw_chart(ax := ax or _new_axes(), view, charts[name])
    return ax


def _view_of(run: Result | str | Path) -> ModelView:
    return ModelView(run if isinstance(run, Result) else open_run(run))


def _trace(view: ModelView, section: str | Sequence[float]) -> Trace:
    if isinstance(section, str):
        traces = {trace.name: trace for trace in view.traces}
        if section not in traces:
            raise InputError(f"there is no section {section!r}; there are {', '.join(traces)}")
        return traces[section]
    if len(section) != 4:
        raise InputError("a section is the longitude and latitude of its start, and of its end")
    return view.checked_trace(Trace("", (section[0], section[1]), (section[2], section[3])))


def _new_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
