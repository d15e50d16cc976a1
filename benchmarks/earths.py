"""Synthetic Earths that are unlike the reference sets, and unlike what the error bars assume."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.assessment.synthetic import Recipe, SyntheticStudy, checkerboard, make_study
from tomodask.earth.model3d import RegularGrid

RECIPE = Recipe(width_km=100, stations=32, events=500, seed=3)


def _fractal(grid: RegularGrid, random: np.random.Generator) -> np.ndarray:
    """Rough at every scale (von Kármán), and as tall as wide. Vp/Vs varies too."""
    axes = np.meshgrid(*(np.fft.fftfreq(n, grid.spacing_km) for n in grid.shape), indexing="ij")
    spectrum = (1 + (2 * np.pi * 20) ** 2 * np.sum(np.square(axes), axis=0)) ** -1.1
    p, other = (
        np.fft.ifftn(spectrum * np.fft.fftn(random.normal(size=grid.shape))).real for _ in "ps"
    )
    return np.array([p, 1.2 * p + 0.5 * other]) * 0.03 / p.std()


def _bodies(grid: RegularGrid, random: np.random.Generator) -> np.ndarray:
    """A basin, a dipping slab and a magma chamber with sharp edges, in plain rock."""
    east, north, depth = *grid.map_points(), grid.depth_km
    basin = (np.hypot(east + 20, 1.5 * (north - 10)) < 25) & (depth < 6)
    slab = abs(depth - 12 - 0.3 * (east - 15)) < 4 + 0 * north
    chamber = np.sqrt((east - 20) ** 2 + (north + 20) ** 2 + 4 * (depth - 7) ** 2) < 12
    bodies = np.array([basin, slab, chamber])
    return np.tensordot([[0.08, -0.05, 0.07], [0.12, -0.05, 0.14]], bodies, 1)


def _nothing(grid: RegularGrid, random: np.random.Generator) -> np.ndarray:
    return np.zeros((2, *grid.shape))


EARTHS = {"fractal": _fractal, "bodies": _bodies, "noise alone": _nothing}


def study_of(earth: str, recipe: Recipe) -> SyntheticStudy:
    model = checkerboard(recipe)
    anomaly = EARTHS[earth](model.grid, np.random.default_rng(recipe.seed))
    return make_study(recipe, replace(model, anomaly=anomaly))


def true_velocities(study: SyntheticStudy, model: xr.Dataset, least_km: float = 15) -> pd.DataFrame:
    """As a reference set's truth/velocity.csv, at the grid points with so much ray length."""
    tables, truth = [], study.true_model
    for index, phase in enumerate("PS"):
        length_km = model[f"dws_{phase.lower()}"].to_series()
        points = length_km[length_km >= least_km].index.to_frame(index=False)
        places_km = *truth.frame.to_map(points["longitude"], points["latitude"]), points["depth"]
        tables.append(
            points.assign(phase=phase, velocity_km_s=truth.velocity_at(*places_km, index))
        )
    return pd.concat(tables, ignore_index=True).rename(columns={"depth": "depth_km"})
