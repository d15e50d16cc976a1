"""The waveform commands: cross-correlation, receiver functions and shear-wave splitting."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tomodask.api.inputs import Overrides, Source, gather_input
from tomodask.api.provenance import StudyRecord
from tomodask.api.waveform_command import (
    WaveformMethod,
    WaveformSource,
    read_with_instruments,
    run_waveform_method,
    with_waveforms,
)
from tomodask.catalog.tables import Catalog
from tomodask.reports.waveforms import correlation as correlation_page
from tomodask.reports.waveforms import receiver_functions as receiver_pages
from tomodask.reports.waveforms import splitting as splitting_page
from tomodask.waveforms.correlation.pipeline import correlate
from tomodask.waveforms.job import Measurements
from tomodask.waveforms.receiver.compute import compute
from tomodask.waveforms.receiver.stacks import stack_ccp, stack_hk
from tomodask.waveforms.splitting.pipeline import measure_splitting


def xcorr(
    study: str | Path | None = None,
    *,
    out: str | Path,
    waveforms: WaveformSource = None,
    picks: Source = None,
    events: Source = None,
    stations: Source = None,
    catalog: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Measurements:
    """Measure differential times between neighbouring events by waveform cross-correlation.

    They are written as `out`/dt.cc, in hypoDD's format, for `relocate` and `invert`.

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The folder for the results. A later call reuses what was measured there.
    waveforms
        miniSEED or SAC files, folders of them, an SDS archive, or an FDSN service's address.
    picks
        Arrival times: a path, a pandas table or an ObsPy Catalog, or a list of these.
    events
        Event lists: a path, a pandas table or an ObsPy Catalog, or a list of these.
    stations
        Station coordinates: a path, a pandas table or an ObsPy Inventory, or a list of these.
    catalog
        A catalog store's path, or a `Catalog`.
    settings
        Changes to the settings, such as ``{"correlation.min_coefficient": 0.8}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Measurements
        Its `tables` has "events", "picks" and "stations".

    Raises
    ------
    InputError
        For bad input or settings, or if no record can be used. The message gives the reasons.
    RunError
        If the workers fail.

    Examples
    --------
    >>> found = tomodask.xcorr(
    ...     waveforms="swarm/archive",
    ...     picks="swarm/picks.csv",
    ...     events="swarm/events.csv",
    ...     out="cc",
    ...     workers=1,
    ... )
    >>> found.summary["events"]["used"], (found.folder / "dt.cc").is_file()
    (8, True)
    """
    sources = {"picks": picks, "events": events, "stations": stations, "catalog": catalog}
    given = gather_input(study, with_waveforms(settings, waveforms), **sources).pinned()
    inputs = StudyRecord(given, given.read())
    method = WaveformMethod(
        name="xcorr",
        work=partial(correlate, inputs.catalog),
        write_report=correlation_page.write_report,
        files=["dt.cc", "events.csv", "picks.csv", "stations.csv"],
    )
    return run_waveform_method(method, inputs, out, workers, scheduler)


def receiver_functions(
    study: str | Path | None = None,
    *,
    out: str | Path,
    waveforms: WaveformSource = None,
    events: Source = None,
    stations: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Measurements:
    """Compute radial and transverse P receiver functions, and write them as SAC files.

    The vertical is deconvolved from the horizontals, iteratively in the time domain (Ligorría and
    Ammon, 1999) or with a water level.

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The folder for the results. A later call reuses what was measured there.
    waveforms
        miniSEED or SAC files, folders of them, an SDS archive, or an FDSN service's address.
    events
        Event lists: paths, pandas tables or ObsPy Catalogs. SAC records need none.
    stations
        StationXML files or ObsPy Inventories, which give the sensors' orientations and responses,
        or lists of coordinates. SAC records need none.
    settings
        Changes to the settings, such as ``{"rf.gaussian": 2.5}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Measurements
        Its `tables` has "records", with each one's ray parameter, fit and status.

    Raises
    ------
    InputError
        For bad input or settings, or if no record can be used. The message gives the reasons.
    RunError
        If the workers fail.

    Examples
    --------
    >>> given = {"events": "distant/events.xml", "stations": "distant/stations.xml"}
    >>> rf = tomodask.receiver_functions(
    ...     waveforms="distant/data.mseed", out="rf", workers=1, **given
    ... )
    >>> rf.summary["records"]["used"]
    4
    """
    given = gather_input(
        study, with_waveforms(settings, waveforms), events=events, stations=stations
    ).pinned()
    inputs = read_with_instruments(given)
    method = WaveformMethod(
        name="rf compute",
        work=partial(compute, inputs.catalog, inputs.inventory),
        write_report=receiver_pages.write_functions_report,
        files=["records.csv"],
    )
    return run_waveform_method(method, inputs, out, workers, scheduler)


def hk_stack(
    study: str | Path | None = None,
    *,
    out: str | Path,
    waveforms: WaveformSource = None,
    vp_km_s: float | None = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Measurements:
    """Find each station's crustal thickness and Vp/Vs by H-κ stacking.

    The receiver functions are summed at the times that each trial crust predicts for the Moho's Ps
    conversion and its multiples (Zhu and Kanamori, 2000).

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The folder for the results.
    waveforms
        Receiver functions as SAC files, or folders of them, such as the `out` of
        `receiver_functions`.
    vp_km_s
        The crust's mean Vp. By default, the setting hk.vp_km_s.
    settings
        Changes to the settings, such as ``{"hk.thickness_km": [20, 50]}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Measurements
        Its `tables` has "hk", with a row for each station, and "records".

    Raises
    ------
    InputError
        For bad input or settings, or if no record can be used. The message gives the reasons.
    RunError
        If the workers fail.

    Examples
    --------
    >>> given = {"events": "distant/events.xml", "stations": "distant/stations.xml"}
    >>> rf = tomodask.receiver_functions(
    ...     waveforms="distant/data.mseed", out="rf", workers=1, **given
    ... )
    >>> crust = tomodask.hk_stack(waveforms=rf.folder, vp_km_s=6.2, out="crust", workers=1)
    >>> crust.tables["hk"]["thickness_km"].round().tolist()
    [30.0]
    """
    own = {} if vp_km_s is None else {"hk.vp_km_s": vp_km_s}
    given = gather_input(study, with_waveforms(settings, waveforms) | own)
    method = WaveformMethod(
        name="rf hk",
        work=stack_hk,
        write_report=receiver_pages.write_hk_report,
        files=["hk.csv", "records.csv"],
    )
    return run_waveform_method(method, StudyRecord(given, Catalog()), out, workers, scheduler)


def ccp_stack(
    study: str | Path | None = None,
    *,
    out: str | Path,
    waveforms: WaveformSource = None,
    model: Source = None,
    profile: Sequence[float] | None = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Measurements:
    """Stack receiver functions by common conversion point (CCP) along a profile.

    The section is written as `out`/ccp.nc.

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The folder for the results.
    waveforms
        Receiver functions as SAC files, or folders of them, such as the `out` of
        `receiver_functions`.
    model
        The model that turns times into depths: a 1-D or 3-D file, a run or its folder, a table
        or a `Model1D`. By default, the setting waveforms.earth_model.
    profile
        The longitude and latitude of the start, and of the end. By default, along the stations.
    settings
        Changes to the settings, such as ``{"ccp.half_width_km": 30}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Measurements
        Its `tables` has "peaks", the strongest conversion at each distance, and "records".

    Raises
    ------
    InputError
        For bad input or settings, or if no record can be used. The message gives the reasons.
    RunError
        If the workers fail.

    Examples
    --------
    >>> given = {"events": "distant/events.xml", "stations": "distant/stations.xml"}
    >>> rf = tomodask.receiver_functions(
    ...     waveforms="distant/data.mseed", out="rf", workers=1, **given
    ... )
    >>> line = (27.7, 38.0, 28.3, 38.0)
    >>> section = tomodask.ccp_stack(waveforms=rf.folder, profile=line, out="section", workers=1)
    >>> list(section.tables)
    ['peaks', 'records']
    """
    own = {} if profile is None else {"ccp.profile": profile}
    given = gather_input(study, with_waveforms(settings, waveforms) | own, model=model).pinned()
    catalog = given.read()
    method = WaveformMethod(
        name="rf ccp",
        work=partial(stack_ccp, given.start.model if given.start else catalog.model),
        write_report=receiver_pages.write_ccp_report,
        files=["ccp.nc", "peaks.csv", "records.csv"],
    )
    return run_waveform_method(method, StudyRecord(given, catalog), out, workers, scheduler)


def split(
    study: str | Path | None = None,
    *,
    out: str | Path,
    waveforms: WaveformSource = None,
    events: Source = None,
    stations: Source = None,
    window: Sequence[Any] | None = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Measurements:
    """Measure the shear-wave splitting of SKS and like phases: fast direction and delay.

    A grid search finds the pair that best undoes the splitting of each record, with its 95%
    confidence region (Silver and Chan, 1991). Each station's misfit surfaces are then stacked.

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The folder for the results. A later call reuses what was measured there.
    waveforms
        miniSEED or SAC files, folders of them, an SDS archive, or an FDSN service's address.
    events
        Event lists: paths, pandas tables or ObsPy Catalogs. SAC records need none.
    stations
        StationXML files or ObsPy Inventories, which give the sensors' orientations and responses,
        or lists of coordinates. SAC records need none.
    window
        Two times, or two numbers of seconds after the SAC reference time or else the origin. By
        default it is chosen about the predicted phase.
    settings
        Changes to the settings, such as ``{"splitting.min_snr": 5}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Measurements
        Its `tables` has "splitting" for each measured record, "stations" and "records".

    Raises
    ------
    InputError
        For bad input or settings, or if no record can be used. The message gives the reasons.
    RunError
        If the workers fail.

    Examples
    --------
    >>> found = tomodask.split(waveforms="sks", out="splitting", workers=1)
    >>> [record] = found.tables["splitting"].itertuples()
    >>> record.fast_low_deg < 30 < record.fast_high_deg  # the synthetic wave's true direction
    True
    """
    own = {}
    if window is not None:  # its ends may be ObsPy's UTCDateTime
        own["splitting.window"] = [getattr(end, "datetime", end) for end in window]
    given = gather_input(
        study, with_waveforms(settings, waveforms) | own, events=events, stations=stations
    ).pinned()
    inputs = read_with_instruments(given)
    method = WaveformMethod(
        name="split",
        work=partial(measure_splitting, inputs.catalog, inputs.inventory),
        write_report=splitting_page.write_report,
        files=["splitting.csv", "stations.csv", "records.csv"],
    )
    return run_waveform_method(method, inputs, out, workers, scheduler)
