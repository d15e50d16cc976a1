"""The errors of an inversion's hypocentres, with its model held.

Few picks, or picks from one side, leave the 1-D model open, and the depths with it. Then the model
that was given may explain them as well as the refined one, yet put the events kilometres away. The
errors span both places.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats
from tomodask.cluster.worker_cache import cached
from tomodask.earth.model1d import Model1D
from tomodask.earth.surface import depth_bounds_km
from tomodask.location.grid_search import build_search_tables, grid_search
from tomodask.location.probability import HypocentreErrors, hypocentre_errors, with_rival
from tomodask.location.refinement import LocatedEvents
from tomodask.location.uncertainty import noise_factor
from tomodask.observations import robust
from tomodask.observations.picks import DEPTH, POSITION, Observations
from tomodask.rays.tables import TravelTimeTables
from tomodask.tomography.run_store import HYPOCENTRES, EventBlock, RunStore

_ROOM_BELOW_KM = 60.0
_HOPELESS = 5.0  # iterations that gained so many times the allowance have outdone any 1-D model


class _Tables(NamedTuple):
    times: TravelTimeTables
    depth_range_km: tuple[float, float]


def errors_of_block(
    store: RunStore,
    iteration: int,
    block: EventBlock,
    observations: Observations,
    located: LocatedEvents,
) -> HypocentreErrors:
    """The errors of a block's events, from its selected picks and their fit after an iteration."""
    inverse_sigma = robust.inverse_sigma(observations, cached(_noise_s, store, iteration))
    tables = cached(_own_tables, store, iteration)
    bounds_km = depth_bounds_km(tables.depth_range_km, store.ground(), located.hypocentres)
    is_linked = None
    if iteration and store.has_differential_times():
        is_linked = np.isfinite(store.values(iteration, HYPOCENTRES)[block.events, DEPTH])
    errors = hypocentre_errors(
        observations, located, inverse_sigma, tables.times, bounds_km, is_linked
    )
    if (given := cached(_tables_of_rival, store, iteration)) is None:
        return errors
    timed, rival = _located_in(given, store, iteration, observations, located)
    inverse_sigma = robust.inverse_sigma(timed, cached(_noise_s, store, iteration))
    bounds_km = depth_bounds_km(given.depth_range_km, None, rival.hypocentres)
    of_rival = hypocentre_errors(timed, rival, inverse_sigma, given.times, bounds_km)
    return with_rival(errors, of_rival, rival.hypocentres - located.hypocentres)


def _noise_s(store: RunStore, iteration: int) -> Floats:
    """The run's noise, checked on the residuals of the first block."""
    block, noise_s = store.blocks()[0], store.noise_s(iteration)
    observations = store.selected(block).observations
    inverse_sigma = robust.inverse_sigma(observations, noise_s)
    return noise_s * noise_factor(observations, store.located(iteration, block), inverse_sigma)


def _own_tables(store: RunStore, iteration: int) -> _Tables:
    return _tables(store, iteration, store.model(iteration).reference)


def _tables(store: RunStore, iteration: int, model: Model1D) -> _Tables:
    """Tables of a 1-D model. To save time, they end well below the deepest event."""
    top_km, bottom_km = store.depth_range_km()
    deepest_km = max(float(store.hypocentres(iteration)[:, DEPTH].max()), top_km, 0.0)
    range_km = top_km, min(bottom_km, 2 * deepest_km + _ROOM_BELOW_KM)
    radius_km, stations_km = store.frame().radius_km, store.prepared.read("stations_km")
    return _Tables(build_search_tables(model, radius_km, stations_km, range_km), range_km)


def _tables_of_rival(store: RunStore, iteration: int) -> _Tables | None:
    """Tables of the given 1-D model, if it was refined and the picks fit it about as well.

    By Akaike's criterion they do if its misfit is greater by less than twice the unknowns that it
    spares: the 1-D model's, and the stations' corrections. The first block stands for all.
    """
    columns = store.start_record().get("given_model1d")
    if not (columns and store.solves_reference()) or store.has_differential_times():
        return None
    allowance = 2 * (store.reference_knots().expected.size + 2 * store.station_count())
    first, last = store.fit_record(0), store.fit_record(iteration)
    if (first["variance"] - last["variance"]) * last["used_picks"] > _HOPELESS * allowance:
        return None
    model = Model1D(*(np.array(columns[name]) for name in ("depth_km", "vp_km_s", "vs_km_s")))
    tables, block = _tables(store, iteration, model), store.blocks()[0]
    selected, located = store.selected(block), store.located(iteration, block)
    timed, rival = _located_in(tables, store, iteration, selected.observations, located)
    inverse_sigma = robust.inverse_sigma(timed, cached(_noise_s, store, iteration))[selected.used]
    own, other = (
        robust.misfit(each.residual_s[selected.used] * inverse_sigma) for each in (located, rival)
    )
    fits = (other - own).sum() * last["used_picks"] < allowance * len(own)
    return tables if fits else None


def _located_in(
    tables: _Tables,
    store: RunStore,
    iteration: int,
    observations: Observations,
    located: LocatedEvents,
) -> tuple[Observations, LocatedEvents]:
    """The first arrivals with the starting corrections, and their events on these tables."""
    weight = observations.weight * np.isfinite(located.residual_s)
    timed = replace(observations, weight=weight).corrected(store.start_corrections_s())
    timed, network_km = timed.first_arrivals(), store.prepared.attributes()["network_km"]
    noise_s, guesses_km = store.noise_s(iteration), located.hypocentres[:, POSITION]
    found = grid_search(timed, tables.times, noise_s, tables.depth_range_km, network_km, guesses_km)
    return timed, found
