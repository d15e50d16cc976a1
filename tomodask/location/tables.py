"""The tables of events, picks and stations that every command writes.

`result_columns` computes the numbers, for all events or block by block. `result_tables` sets them
beside the catalog's own rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog.kinds import EARTHQUAKE, KNOWN_COLUMNS, with_kinds
from tomodask.catalog.selection import Statuses
from tomodask.catalog.tables import Catalog
from tomodask.earth.coordinates import Frame
from tomodask.earth.phases import FIRST_ARRIVAL, NAMES
from tomodask.location.probability import HypocentreErrors
from tomodask.location.refinement import LocatedEvents
from tomodask.location.uncertainty import azimuthal_gaps_deg, ellipsoids
from tomodask.observations import robust
from tomodask.observations.arrangement import ArrangedPicks
from tomodask.observations.picks import SelectedPicks
from tomodask.observations.s_minus_p import s_minus_p_operator
from tomodask.observations.weights import residual_factor
from tomodask.results.rounding import HypocentreRounding, rounded

_AT_GROUND_KM = 0.005  # rounding an epicentre on a slope moves the ground by less
# So that a caller gets the usual columns even when nothing can be located.
_EVENT_COLUMNS = """
    event_id time latitude longitude depth_km magnitude rms_s gap_deg picks error_east_km
    error_north_km error_depth_km error_time_s major_axis_km major_azimuth_deg major_plunge_deg
    middle_axis_km minor_axis_km minor_azimuth_deg minor_plunge_deg start_latitude start_longitude
    start_depth_km depth_at_limit ambiguous nearest_km outside_network outside_model
    depth_unconstrained quality status"""
_FLAGS = "depth_at_limit", "ambiguous", "outside_network", "outside_model", "depth_unconstrained"
_PICK_COLUMNS = """
    event_id station phase time network phase_name uncertainty_s prior_weight branch distance_km
    start_residual_s residual_s weight status"""


@dataclass(frozen=True, eq=False)
class ResultColumns:
    """Columns of results for some of the arranged events and their picks, or for all."""

    events: dict[str, Floats]
    picks: dict[str, Floats]
    late_unnamed: int = 0  # the used picks that name no branch, and are not first arrivals

    @classmethod
    def joined(cls, parts: Sequence["ResultColumns"]) -> "ResultColumns":
        """Concatenate blocks of events."""

        def join(columns: list[dict[str, Floats]]) -> dict[str, Floats]:
            return {name: np.concatenate([each[name] for each in columns]) for name in columns[0]}

        events, picks = join([part.events for part in parts]), join([part.picks for part in parts])
        return cls(events, picks, sum(part.late_unnamed for part in parts))


def result_columns(
    frame: Frame,
    selected: SelectedPicks,
    located: LocatedEvents,
    errors: HypocentreErrors,
    start_hypocentres: Floats,
    start_residual_s: Floats,
    noise_s: Floats,
    residual_taper_s: tuple[float, float] | None = None,
    solves_vpvs: bool = False,
    fades_strays: bool = True,
) -> ResultColumns:
    """Compute what events.csv and picks.csv say of located events, rounded as they are written.

    The RMS residual is unweighted, over the picks that have weight.

    Parameters
    ----------
    start_hypocentres : (events, 4)
    start_residual_s : (picks,)
        Both as they were before the refinement or the inversion.
    noise_s : (2,)
        The standard deviation of a typical P and S pick.
    residual_taper_s, solves_vpvs
        The tomography's settings, so that the weights are those that it used.
    fades_strays
        Whether they include the `stray_factor`, as the tomography's do.
    """
    observations, hypocentres = selected.observations, located.hypocentres
    residual_s = located.residual_s
    longitude, latitude = frame.to_degrees(*hypocentres[:, :2].T)
    start_longitude, start_latitude = frame.to_degrees(*start_hypocentres[:, :2].T)
    counted = observations.weight > 0
    counts = observations.sum_by_event(counted * 1.0)
    squares = observations.sum_by_event(np.where(counted, residual_s, 0) ** 2)
    error_columns = ellipsoids(errors.covariance, frame.north_azimuth_deg(*hypocentres[:, :2].T))
    # With fewer independent times than unknowns, a hypocentre is arbitrary, and is left blank.
    independent_times = counts - observations.sum_by_event(observations.clock_share).round()
    is_determined = independent_times >= (~observations.held).sum(axis=1)
    rms_s = np.sqrt(squares / np.maximum(counts, 1))
    rounding = HypocentreRounding(rms_s)
    events = {
        "is_determined": is_determined,
        "ambiguous": errors.ambiguous,
        "origin_s": hypocentres[:, 3],
        "latitude": rounding.degrees(latitude),
        "longitude": rounding.degrees(longitude),
        "depth_km": rounding.km(hypocentres[:, 2]),
        "rms_s": rounded(rms_s, 4),
        "gap_deg": azimuthal_gaps_deg(observations, hypocentres).round(1),
        "picks": counts,
        **{
            name: values.round(1) if name.endswith("deg") else rounded(values, 4)
            for name, values in error_columns.items()
        },
        "start_latitude": rounding.degrees(start_latitude),
        "start_longitude": rounding.degrees(start_longitude),
        "start_depth_km": rounding.km(start_hypocentres[:, 2]),
    }
    weight = _equation_weights(
        selected, residual_s, noise_s, residual_taper_s, solves_vpvs, fades_strays
    )
    branch, late_unnamed = located.branch, 0
    if observations.branch is not None and located.sought_branch is not None:
        is_late = (observations.branch == FIRST_ARRIVAL) & (located.sought_branch != FIRST_ARRIVAL)
        late_unnamed = int((is_late & selected.used).sum())
    names = np.array(NAMES, object)[observations.wave, FIRST_ARRIVAL if branch is None else branch]
    picks = {
        "branch": np.where(selected.traced, names, ""),
        "distance_km": rounded(observations.distances_km(hypocentres), 2, figures=4),
        "start_residual_s": rounded(start_residual_s, 4),
        "residual_s": rounded(np.where(is_determined[observations.event], residual_s, np.nan), 4),
        "weight": weight.round(4),
    }
    return ResultColumns(events, picks, late_unnamed)


def _equation_weights(
    selected: SelectedPicks,
    residual_s: Floats,
    noise_s: Floats,
    residual_taper_s: tuple[float, float] | None,
    solves_vpvs: bool,
    fades_strays: bool,
) -> Floats:
    """The weight of each pick's equation, relative to that of a typical pick of its phase.

    Where Vp/Vs is solved for, the equation of an S pick is that of its S-P time.
    """
    observations, used = selected.observations, selected.used
    pick_inverse_sigma = robust.inverse_sigma(observations, noise_s)
    to_s_minus_p, inverse_sigma = s_minus_p_operator(
        observations, used, pick_inverse_sigma, solves_vpvs
    )
    if to_s_minus_p is not None:
        residual_s = to_s_minus_p @ np.where(used, residual_s, 0.0)
    receiver = observations.receiver if fades_strays else None
    factor = residual_factor(residual_s, inverse_sigma * used, residual_taper_s, receiver)
    factor *= np.divide(inverse_sigma, pick_inverse_sigma, out=np.ones(len(used)), where=used)
    return np.where(used, observations.weight * factor, 0)


def input_pick_columns(picks: pd.DataFrame) -> pd.DataFrame:
    """The columns of the input that picks.csv repeats, so that it is valid input itself."""
    always = ["event_id", "station", "phase", "time", "network", "phase_name", "uncertainty_s"]
    return picks[[*always, "prior_weight", *_columns_in_use(picks, "location", "s_minus_p")]]


def input_station_columns(stations: pd.DataFrame) -> pd.DataFrame:
    """The columns of the input that stations.csv repeats, so that it is valid input itself."""
    always = ["station", "latitude", "longitude", "elevation_m", "network", "start", "end"]
    return stations[
        [*always, *_columns_in_use(stations, "location", "name", "delay_p_s", "delay_s_s")]
    ]


def _columns_in_use(table: pd.DataFrame, *names: str) -> list[str]:
    return [name for name in names if np.asarray(table[name]).astype(bool).any()]


def _scatter_to_rows(
    columns: dict[str, Floats], rows: Integers, table: pd.DataFrame
) -> pd.DataFrame:
    """Put values at these rows of a frame that is as long as `table`, with blanks in the rest."""
    source = np.full(len(table), -1)
    source[rows] = np.arange(len(rows))
    return pd.DataFrame(
        {
            name: pd.api.extensions.take(np.asarray(values), source, allow_fill=True)
            for name, values in columns.items()
        },
        table.index,
        copy=False,
    )


def result_tables(
    catalog: Catalog,
    arranged: ArrangedPicks,
    statuses: Statuses,
    selected: SelectedPicks,
    columns: ResultColumns,
    corrections_s: Floats,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The tables of events, picks and stations. Each has a row for every row of the catalog's."""
    return (
        _event_table(catalog.events, arranged, statuses, columns),
        _pick_table(catalog.picks, arranged, statuses, columns),
        station_table(catalog.stations, arranged.station_rows, selected, corrections_s),
    )


def unlocated_tables(
    catalog: Catalog, statuses: Statuses
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The tables of events, picks and stations for a catalog of which nothing can be located."""
    events = catalog.events[["event_id", "magnitude"]].reindex(columns=_EVENT_COLUMNS.split())
    flags = dict.fromkeys(_FLAGS, False)
    picks = catalog.picks.reindex(columns=_PICK_COLUMNS.split())
    events = events.assign(time=pd.NaT, picks=0, **flags, quality="")
    events = with_known_parts(events.drop(columns="status"), catalog.events, statuses.kinds())
    return (
        events.assign(status=statuses.events),
        picks.assign(branch="", weight=0.0, status=statuses.final_picks()),
        input_station_columns(catalog.stations).assign(picks_p=0, picks_s=0),
    )


def _event_table(
    events: pd.DataFrame, arranged: ArrangedPicks, statuses: Statuses, columns: ResultColumns
) -> pd.DataFrame:
    found = dict(columns.events)
    is_determined = found.pop("is_determined").astype(bool)
    is_ambiguous = np.zeros(len(events), bool)
    is_ambiguous[arranged.event_rows] = found.pop("ambiguous") & is_determined
    origin = HypocentreRounding(found["rms_s"]).time(found.pop("origin_s"))
    found = {"time": arranged.reference_times + origin} | found
    rows = arranged.event_rows[is_determined]
    table = _scatter_to_rows(
        {name: values[is_determined] for name, values in found.items()}, rows, events
    )
    table["picks"] = table["picks"].fillna(0).astype(int)
    is_at_limits = np.isclose(table[["depth_km"]], arranged.depth_range_km, atol=1e-3)
    if arranged.ground is not None:
        places_km = arranged.frame.to_map(
            *(found[n][is_determined] for n in ("longitude", "latitude"))
        )
        below_km = found["depth_km"][is_determined] - arranged.ground.depth_at(*places_km)
        is_at_limits[rows, 0] |= below_km < _AT_GROUND_KM
    kinds = statuses.kinds()
    table["depth_at_limit"] = is_at_limits.any(axis=1) & (kinds == EARTHQUAKE)
    table["ambiguous"] = is_ambiguous
    table.insert(0, "event_id", events["event_id"])
    table.insert(5, "magnitude", events["magnitude"])
    if not events["has_clock"].all():
        table["has_clock"] = events["has_clock"]
    return with_known_parts(table, events, kinds).assign(status=statuses.events)


def with_known_parts(table: pd.DataFrame, given: pd.DataFrame, kinds: np.ndarray) -> pd.DataFrame:
    """A table of results with the events' kinds, and with all that is known just as it was `given`.

    Shots and blasts that were left out have it too, so that the table is valid input.
    """
    table = with_kinds(table, kinds)
    for kind, names in KNOWN_COLUMNS.items():
        if (is_of_kind := kinds == kind).any():
            for name in names:
                table[name] = given[name].where(is_of_kind, table[name])
    return table


def _pick_table(
    picks: pd.DataFrame, arranged: ArrangedPicks, statuses: Statuses, columns: ResultColumns
) -> pd.DataFrame:
    table = _scatter_to_rows(columns.picks, arranged.pick_rows, picks)
    table["branch"] = table["branch"].fillna("").astype("str")
    table["weight"] = table["weight"].fillna(0)
    table = pd.concat([input_pick_columns(picks), table], axis=1)
    return table.assign(status=statuses.final_picks())


def station_table(
    stations: pd.DataFrame, rows: Integers, selected: SelectedPicks, corrections_s: Floats
) -> pd.DataFrame:
    """Tabulate the stations, each with its corrections and its count of used P and S picks.

    `corrections_s`, of shape (2, len(rows)), belongs to these `rows` of `stations`. The other
    stations get zeros.
    """
    counts = selected.picks_by_station(len(rows))
    found = {
        "correction_p_s": rounded(corrections_s[0], 4),
        "correction_s_s": rounded(corrections_s[1], 4),
        "picks_p": counts[0],
        "picks_s": counts[1],
    }
    table = _scatter_to_rows(found, rows, stations).fillna(0)
    return input_station_columns(stations).join(table.astype({"picks_p": int, "picks_s": int}))
