"""A starting 1-D model fitted to the picks, together with their hypocentres."""

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import Model1D
from tomodask.earth.model3d import Model3D
from tomodask.location import robust
from tomodask.location.grid_search import aperture_km, search_with_noise, tables_for
from tomodask.location.observations import Observations
from tomodask.location.refinement import Limits, refine
from tomodask.location.uncertainty import hypocentre_basis, hypocentre_derivatives
from tomodask.rays.samples import DEPTH, TIME, sample_paths
from tomodask.rays.tracing import Bundle, Tracer

# A smooth continental crust over a typical upper mantle: depth in km, Vp in km/s.
_GENERIC = ([0, 10, 20, 30, 40, 120, 210, 410, 660], [5.4, 6.1, 6.5, 7.1, 7.8, 8.1, 8.3, 9.2, 10.4])
_MAX_ITERATIONS = 16
_SEARCHED_ITERATIONS = (0, 2, 5, 9)  # a changed model can move an event's best place far
_FIRST_BEND = 0.001  # the expected change, between layers, of the step in Vp's logarithm
_MAX_CHANGE = 0.12  # of a velocity's logarithm in one step
# Expected sizes in logarithms: of Vp's and of Vp/Vs's departure from the start at the top, and of
# the change in those departures from one knot to the next.
_EXPECTED = ((0.5, 0.025), (0.1, 0.004))


def generic_model(vpvs: float, depth_km: Floats | None = None) -> Model1D:
    depth_km = np.array(_GENERIC[0]) if depth_km is None else depth_km
    vp_km_s = np.interp(depth_km, *_GENERIC)
    return Model1D(depth_km, vp_km_s, vp_km_s / vpvs)


def fit_model(
    observations: Observations, frame: Frame, vpvs: float, depth_range_km: tuple[float, float]
) -> Model1D:
    """Gauss-Newton on velocities at knots, with each event's hypocentre projected out.

    Vp does not fall with depth: a low-velocity layer is seldom required by first arrivals, and is
    left for the 3-D model to find.
    """
    network_km = aperture_km(observations)
    knots_km = _knots(observations.receiver_km[:, 2].min(), network_km, depth_range_km[1])
    start = model = generic_model(vpvs, knots_km)
    limits = Limits(depth_range_km, network_km / 10, network_km / 1000, max_steps=5)
    best_noise_s, best, stalled = np.inf, model, 0
    for iteration in range(_MAX_ITERATIONS):
        if iteration in _SEARCHED_ITERATIONS:
            tables = tables_for(model, frame.radius_km, observations.receiver_km, depth_range_km)
            located, noise_s = search_with_noise(observations, tables, depth_range_km)
        tracer = Tracer(Model3D.from_1d(frame, model, network_km / 15))
        sources_km = located.hypocentres[observations.event, :3]
        rays = Bundle(tracer, sources_km, observations.receiver_km, observations.phase)
        precision = robust.precision(observations, noise_s)
        located = refine(observations, precision, located.hypocentres, rays, limits)
        noise_s = robust.estimate_noise(observations, located.residual_s)
        mean_noise_s = float(
            np.mean(np.sqrt(np.abs(located.residual_s * observations.weight))) ** 2
        )
        stalled = 0 if mean_noise_s < 0.995 * best_noise_s else stalled + 1
        if mean_noise_s < best_noise_s:
            best_noise_s, best = mean_noise_s, model
        if stalled >= 2 and iteration > _SEARCHED_ITERATIONS[2]:
            break

        precision = robust.precision(observations, noise_s)
        row_weight = precision * robust.row_factor(located.residual_s * precision)
        equations = np.column_stack(
            [_derivatives(observations, tracer, rays, model), located.residual_s]
        )
        equations *= row_weight[:, None]
        derivatives = hypocentre_derivatives(observations, located) * row_weight[:, None]
        for column in hypocentre_basis(observations, derivatives, network_km).T[:, :, None]:
            equations -= column * observations.sum_by_event(column * equations)[observations.event]
        # A kink that forms early traps rays along it and stays, so the model is stiff at first.
        expected_bend = _FIRST_BEND * 1.2**iteration
        model = _improve(model, start, equations[:, :-1], equations[:, -1], expected_bend)
    return Model1D(best.depth_km, best.vp_km_s.round(3), best.vs_km_s.round(3))


def _knots(top_km: float, network_km: float, bottom_km: float) -> Floats:
    step_km = float(np.clip(round(network_km / 60, 1), 0.3, 2.0))
    knots = [np.floor(min(top_km, 0) / step_km) * step_km]
    while knots[-1] < bottom_km:
        knots.append(knots[-1] + max(step_km, knots[-1] * (0.15 if knots[-1] < 50 else 0.5)))
    return np.round(knots, 1)


def _derivatives(
    observations: Observations, tracer: Tracer, rays: Bundle, model: Model1D
) -> Floats:
    """Of each time, by the logarithms of Vp and then of Vp/Vs at the knots."""
    picks, knots = len(observations.phase), len(model.depth_km)
    samples = sample_paths(tracer.medium, rays.paths(), observations.phase, np.ones(picks, bool))
    ray = np.repeat(np.arange(picks), np.diff(samples.first_point))
    place = np.interp(samples.points[:, DEPTH], model.depth_km, np.arange(knots))
    upper = np.minimum(place.astype(int), knots - 2)
    lower_s = samples.points[:, TIME] * (place - upper)
    times_s = np.bincount(ray * knots + upper, samples.points[:, TIME] - lower_s, picks * knots)
    times_s += np.bincount(ray * knots + upper + 1, lower_s, picks * knots)
    times_s = times_s.reshape(picks, knots)
    return np.hstack([-times_s, times_s * (observations.phase == 1)[:, None]])


def _improve(
    model: Model1D, start: Model1D, matrix: Floats, residuals: Floats, expected_bend: float
) -> Model1D:
    """Solve for the steps from knot to knot, on which the bounds are simple."""
    from scipy.optimize import lsq_linear  # slow to import, and most runs are given a model

    def steps_of(of: Model1D) -> Floats:
        return np.diff(np.log([of.vp_km_s, of.vp_km_s / of.vs_km_s]), prepend=0).ravel()

    knots = len(model.depth_km)
    summing = np.kron(np.eye(2), np.tri(knots))
    expected = np.array([[top, *[step] * (knots - 1)] for top, step in _EXPECTED])
    below_top_km = model.depth_km[1:] - model.depth_km[0]
    expected[:, 1:] *= 1 + 4 * np.exp(-below_top_km / 3)  # cracks and sediments vary the most
    stiffness = 1 / expected.ravel()
    # The picks share the error of a 1-D model, so that many of them are worth little more than few.
    worth = min(1.0, 3000 / len(residuals)) ** 0.5
    steps = steps_of(model)
    reduced = np.asarray(np.linalg.qr(worth * np.column_stack([matrix @ summing, residuals]), "r"))
    lowest = np.full(2 * knots, -np.inf)
    lowest[1:knots] = -steps[1:knots]
    thickness_km = np.diff(model.depth_km)
    gradients = np.eye(2 * knots)[1:knots] / thickness_km[:, None]
    bending = np.diff(gradients, axis=0) * thickness_km[1:, None] / expected_bend
    change = lsq_linear(
        np.vstack([reduced[:, :-1], np.diag(stiffness), bending]),
        np.concatenate([reduced[:, -1], stiffness * (steps_of(start) - steps), -bending @ steps]),
        bounds=(lowest, np.inf),
        method="bvls",
    ).x
    change *= min(1.0, _MAX_CHANGE / max(np.abs(summing @ change).max(), 1e-9))
    vp_km_s, vpvs = np.exp(summing @ (steps + change)).reshape(2, knots)
    vp_km_s = np.clip(vp_km_s, 0.8, 11.5)
    return Model1D(model.depth_km, vp_km_s, vp_km_s / np.clip(vpvs, 1.4, 4.0))
