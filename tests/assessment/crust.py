"""A synthetic crust whose Moho has relief, with Pn as first arrivals and named reflections."""

import numpy as np

from tomodask.assessment.fields import RandomField
from tomodask.assessment.synthetic import IZMIR, Recipe, make_study
from tomodask.earth.model1d import Model1D
from tomodask.earth.model3d import Model3D, RegularGrid
from tomodask.earth.moho import Moho
from tomodask.earth.surface import Surface

LEVEL_KM = 24.0
_VP_KM_S = np.array([5.0, 5.9, 6.7, 7.9, 8.1])
REFERENCE = Model1D([-1, 6, LEVEL_KM, LEVEL_KM, 60], _VP_KM_S, _VP_KM_S / 1.74)
RECIPE = Recipe(
    reference=REFERENCE,
    width_km=170,
    stations=26,
    events=130,
    stations_per_event=15,
    depth_range_km=(3, 16),
    reflected_share=0.3,
    blunder_share=0.01,
)
SETTINGS = {"inversion.iterations": 3, "grid.rotations": [0, 45], "grid.spacing_km": 12}


def crust_study(seed=5):
    """Anomalies of 2% and relief of 2 km rms, both random."""
    random, axis_km = np.random.default_rng(seed), np.arange(-120, 121, 4.0)
    grid = RegularGrid(axis_km, axis_km, np.arange(-3, 52, 3.0))
    shared, p, s = (RandomField(grid, 30).draw(random) for _ in range(3))
    anomaly = 0.018 * shared + 0.008 * np.array([p, s])
    relief_km = 2 * RandomField(grid, 40).draw(random)[..., 0].astype(float)
    moho = Moho(Surface(axis_km, axis_km, LEVEL_KM + relief_km), LEVEL_KM)
    return make_study(RECIPE, Model3D(IZMIR, REFERENCE, grid, anomaly, moho))


def true_moho_km(study, model):
    """The true depth on a model.nc's map."""
    places_km = IZMIR.to_map(*np.meshgrid(model["longitude"], model["latitude"]))
    return study.true_model.moho.surface.depth_at(*places_km)
