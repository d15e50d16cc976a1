"""The synthetic run of made_run.py, given a coast, a dipping Moho, branches and shots."""

from dataclasses import replace

import numpy as np

from tests.made_run import IZMIR, make_result

SHOTS = 3  # the first events: two shots and a blast


def true_ground_km(longitude):
    """From a sea floor at 2.9 km in the west to hills of 1.3 km in the east."""
    return 2.9 - 3 * (longitude - IZMIR)


def true_moho_km(longitude, latitude):
    return 20 + 4 * (longitude - IZMIR) + 2 * (latitude - 38)


def make_crust(folder, source="topography", solved=True):
    """The Moho is measured south of 38.5°N."""
    run = make_result(folder)
    model, axes = run.model, ("latitude", "longitude")
    longitude, latitude = np.meshgrid(model["longitude"], model["latitude"])
    if source == "topography":
        model = model.where(model["depth"] >= true_ground_km(model["longitude"]))
    ground_m = -1e3 * true_ground_km(longitude)
    moho_km = true_moho_km(longitude, latitude) if solved else np.full(longitude.shape, 22.0)
    model = model.assign(
        ground_elevation=(axes, ground_m.astype(np.float32), {"units": "m", "source": source}),
        moho_depth=(axes, moho_km.astype(np.float32), {"units": "km"}),
        moho_rays=(axes, np.where(latitude < 38.5, 5, 4).astype(np.int32), {"units": "1"}),
    )
    events = run.events.assign(kind=["shot", "shot", "blast"] + ["earthquake"] * 37)
    events.loc[: SHOTS - 1, "depth_km"] = -0.25
    is_far = run.picks["distance_km"] > 70
    picks = run.picks.assign(branch=run.picks["phase"] + np.where(is_far, "n", "g"))
    given = {name: [float(v) for v in run.model1d[name]] for name in run.model1d}
    given["vp_km_s"] = [v / 1.04 for v in given["vp_km_s"]]
    summary = run.summary | {
        "reference": "refined",
        "given_model1d": given,
        "moho": {
            "solved": solved,
            "reason": None if solved else "only 12 rays reach it",
            "rays": 1234 if solved else 12,
            "mean_km": float(moho_km.mean()),
            "min_km": float(moho_km.min()),
            "max_km": float(moho_km.max()),
            "smoothing": 3.0 if solved else None,
            "measured_points": 0,
            "measured_rms_km": None,
        },
        "branches": {
            "used": {"Pg": 240, "Pn": 72, "PmP": 0, "Sg": 240, "Sn": 72},
            "renamed": {"Pg to Pn": 7, "Sn to Sg": 2},
            "late_unnamed": 5,
        },
    }
    return replace(run, model=model, events=events, picks=picks, summary=summary)
