"""How often an assessment's claims hold against a known truth."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import chi2

from tomodask.earth.coordinates import azimuth_and_distance


def at_points(field: xr.DataArray, points: pd.DataFrame) -> np.ndarray:
    columns = {"depth": "depth_km", "latitude": "latitude", "longitude": "longitude"}
    places = {axis: xr.DataArray(points[name].to_numpy()) for axis, name in columns.items()}
    return field.interp(places).to_numpy()


def velocity_coverage(model: xr.Dataset, errors: xr.Dataset, truth: pd.DataFrame) -> dict:
    """The share of the true velocities that lie within two standard deviations."""
    shares = {}
    for phase, points in truth.groupby("phase"):
        name = f"v{phase.lower()}"
        error = at_points(model[name], points) - points["velocity_km_s"]
        shares[name] = float(np.mean(abs(error) <= 2 * at_points(errors[f"{name}_std"], points)))
    return shares


def recovery_by_mask(model: xr.Dataset, resolution: xr.Dataset, truth: pd.DataFrame) -> dict:
    """How the Vp anomalies, from each depth's true mean, come back inside the mask and outside."""
    points, scores = truth[truth["phase"] == "P"], {}
    mean = points.groupby("depth_km")["velocity_km_s"].transform("mean")
    true, found = points["velocity_km_s"] / mean - 1, at_points(model["vp"], points) / mean - 1
    inside = at_points(resolution["resolved"].astype(float), points) >= 0.5
    for side, chosen in (("inside", inside), ("outside", ~inside)):
        one, other = true[chosen], found[chosen]
        scores[side] = {
            "correlation": one.corr(other),
            "amplitude": (one @ other) / (one @ one),
            "points": len(one),
        }
    return scores


def ellipsoid_coverage(events: pd.DataFrame, truth: pd.DataFrame) -> float:
    """The share of the used events whose true hypocentre lies in the 95% ellipsoid."""
    both = events[events["status"] == "used"].merge(truth, on="event_id", suffixes=("", "_true"))
    azimuth, apart_km = azimuth_and_distance(
        *(both[name] for name in ("longitude", "latitude", "longitude_true", "latitude_true"))
    )
    offset_km = apart_km[:, None] * _direction(azimuth, 0 * azimuth)
    offset_km[:, 2] = both["depth_km_true"] - both["depth_km"]
    major, minor = (
        _direction(both[f"{axis}_azimuth_deg"], both[f"{axis}_plunge_deg"])
        for axis in ("major", "minor")
    )
    axes = {"major": major, "middle": np.cross(major, minor), "minor": minor}
    squares = sum(
        ((offset_km * axis).sum(axis=1) / both[f"{name}_axis_km"]) ** 2
        for name, axis in axes.items()
    )
    return float(np.mean(squares <= chi2.ppf(0.95, 3)))


def _direction(azimuth_deg: np.ndarray, plunge_deg: np.ndarray) -> np.ndarray:
    azimuth, plunge = np.radians(azimuth_deg), np.radians(plunge_deg)
    level = np.cos(plunge)
    return np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(plunge)])
