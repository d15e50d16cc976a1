"""The starting model of the coupled problem: its layers, its Moho, and which layers are fixed."""

from typing import NamedTuple

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.catalog.moho import read_moho
from tomodask.earth.model1d import MANTLE_VP_KM_S, Model1D
from tomodask.earth.phases import P_WAVE, S_WAVE
from tomodask.errors import InputError
from tomodask.location.grid_search import aperture_km
from tomodask.location.locator import GridSearchLocator, model_without_anomalies
from tomodask.location.swapped_coordinates import refuse_if_swapped
from tomodask.minimum1d.layering import Layering, thinnest_layer_km
from tomodask.minimum1d.smooth_model import generic_model, solve_smooth_problem
from tomodask.observations.arrangement import ArrangedPicks
from tomodask.observations.picks import Observations
from tomodask.settings import Settings
from tomodask.settings.model1d import Minimum1D

_FIT_PICKS = 8_000
_USUAL_PN_KM_S = 7.9
_NEW_LAYER_RISE = 0.04  # of a velocity's logarithm
_DEEPEST_LAYER_KM = 200.0


class StartingLayers(NamedTuple):
    """The layers to solve for, and the velocities that they start from."""

    layering: Layering
    velocities_km_s: Floats  # (2, layers): Vp and Vs
    is_fixed: Flags  # (layers,)


def fit_starting_model(arranged: ArrangedPicks, settings: Settings, vpvs: float | None) -> Model1D:
    """Fit a smooth 1-D model to a sample of the picks, once the stations' coordinates are checked.

    `vpvs` is the ratio to start from, such as the Wadati fit's.
    """
    sample = arranged.observations.sample(_FIT_PICKS).first_arrivals()
    check_coordinates(arranged, sample, generic_model(vpvs), settings)
    problem, solution = solve_smooth_problem(sample, arranged.frame, vpvs, arranged.depth_range_km)
    return problem.layering.model(solution.parameters.velocities_km_s.round(3))


def check_coordinates(
    arranged: ArrangedPicks, sample: Observations, model: Model1D, settings: Settings
) -> None:
    """Refuse swapped coordinates before a fit, which would bend itself to them and hide them."""
    network_km, depths_km = aperture_km(sample), arranged.depth_range_km
    in_frame = model_without_anomalies(arranged.frame, model, network_km)
    locator = GridSearchLocator(in_frame, arranged.stations_km, network_km, depths_km, np.inf)
    refuse_if_swapped(sample, locator, settings)


def propose_tops_km(smooth: Model1D, network_km: float) -> list[float]:
    """Propose the tops of constant layers that follow a smooth model.

    A new layer begins where the smooth Vp or Vs has gained 4%, or the last has grown thick for
    its depth. None is thinner than the network can resolve, or than 15% of its depth.
    """
    unit_km = thinnest_layer_km(network_km)
    tops_km = [float(smooth.depth_km[0])]
    for depth_km in np.arange(0, _DEEPEST_LAYER_KM, unit_km / 2).round(2).tolist():
        ends_km, thickness_km = [tops_km[-1], depth_km], depth_km - tops_km[-1]
        rise = max(
            np.diff(np.log(smooth.velocity_at(ends_km, wave)))[0] for wave in (P_WAVE, S_WAVE)
        )
        is_due = rise > _NEW_LAYER_RISE or thickness_km >= max(
            1.5 * unit_km, (0.3 if depth_km < 50 else 0.8) * tops_km[-1]
        )
        if is_due and thickness_km >= max(unit_km, 0.15 * depth_km):
            tops_km.append(depth_km)
    return tops_km


def starting_layers(
    model: Model1D, tops_km: list[float] | None, settings: Minimum1D, wadati_vpvs: float | None
) -> StartingLayers:
    """Recast a model as the settings ask: its layers, their form, the Moho, Pn and Vp/Vs.

    The layers are `settings.layer_tops_km`, else the proposed `tops_km`, else the model's own.
    """
    tops_km = list(settings.layer_tops_km) or tops_km
    is_constant = Layering.of(model).is_constant or tops_km is not None
    is_constant = is_constant if settings.layers == "auto" else settings.layers == "constant"
    if tops_km is not None or is_constant != Layering.of(model).is_constant:
        tops = np.unique(tops_km or Layering.of(model).tops_km)
        layering = Layering.constant(tops) if is_constant else Layering.gradient(tops)
        model = layering.model(layering.velocities_in(model))
    if settings.moho_km is not None or settings.pn_km_s is not None:
        model = with_moho(model, settings.moho_km or model.moho_km, settings.pn_km_s)
    layering = Layering.of(model) if is_constant else Layering.gradient(model.depth_km)
    velocities = layering.velocities_in(model)
    if settings.vpvs == "wadati" and wadati_vpvs is None:
        raise InputError(
            'model1d.vpvs is "wadati", but too few stations have both P and S for a fit; '
            "give the ratio as a number"
        )
    if settings.vpvs != "free":
        velocities[S_WAVE] = velocities[P_WAVE] / (
            wadati_vpvs if settings.vpvs == "wadati" else settings.vpvs
        )

    tops, is_fixed = layering.tops_km, np.zeros(layering.count, bool)
    for top_km, bottom_km in settings.fixed_layers_km:
        if not (inside := (tops >= top_km) & (tops < bottom_km)).any():
            raise InputError(
                f"model1d.fixed_layers_km names {top_km:g} to {bottom_km:g} km, where no layer "
                f"begins; they begin at {', '.join(f'{top:g}' for top in tops)} km"
            )
        is_fixed |= inside
    if settings.pn_km_s is not None:
        is_fixed[np.flatnonzero(tops == model.moho_km)[-1]] = True
    return StartingLayers(layering, velocities, is_fixed)


def with_measured_moho(settings: Settings) -> Settings:
    """Set model1d.moho_km to the median of data.moho's depths, unless it is set already."""
    if settings.data.moho is None or settings.model1d.moho_km is not None:
        return settings
    depth_km = round(float(read_moho(settings.data.moho)["moho_depth_km"].median()), 1)
    return settings.changed({"model1d.moho_km": depth_km})


def with_moho(model: Model1D, moho_km: float | None, pn_km_s: float | None) -> Model1D:
    """Put a model's Moho at this depth, as a discontinuity.

    The crust is cut there, or its lowest velocity is carried down. Below lies the model's own
    mantle, or one of 7.9 km/s if it has none. `pn_km_s` replaces the Vp of the uppermost mantle,
    which keeps its Vp/Vs.
    """
    if moho_km is None:
        raise InputError(
            "the starting model has no mantle for model1d.pn_km_s; set model1d.moho_km"
        )
    velocities = np.column_stack([model.vp_km_s, model.vs_km_s])
    rows = np.column_stack([model.depth_km, velocities])
    is_mantle = model.vp_km_s >= MANTLE_VP_KM_S
    is_crust = ~is_mantle & (model.depth_km < moho_km)
    if not is_crust.any():
        raise InputError(
            f"the starting model has no crust above the Moho at {moho_km:g} km; "
            "check model1d.moho_km"
        )

    # Vp and Vs on each side of the discontinuity.
    above = np.array([model.velocity_at(moho_km - 1e-9, wave) for wave in (P_WAVE, S_WAVE)])
    above = above if above[P_WAVE] < MANTLE_VP_KM_S else velocities[is_crust][-1]
    below = velocities[is_mantle][0] if is_mantle.any() else above * _USUAL_PN_KM_S / above[P_WAVE]
    is_deeper = is_mantle & (model.depth_km > moho_km) & (model.vp_km_s != below[P_WAVE])
    below = below * ((pn_km_s or below[P_WAVE]) / below[P_WAVE])

    moho_rows = [[moho_km, *above], [moho_km, *below]]
    if Layering.of(model).is_constant and is_deeper.any():  # the Pn layer needs its bottom row
        moho_rows.append([model.depth_km[is_deeper][0], *below])
    return Model1D(*np.vstack([rows[is_crust], moho_rows, rows[is_deeper]]).T)
