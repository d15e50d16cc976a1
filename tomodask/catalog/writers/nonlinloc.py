"""NonLinLoc's observations (NLLOC_OBS), and GTSRCE and LAYER statements for its control file."""

import re
from collections.abc import Iterator

import numpy as np

from tomodask.catalog.writers.columns import second_of
from tomodask.catalog.writers.export import Export
from tomodask.earth.model1d import Model1D

FILES = ("picks.obs", "stations.in", "model.in")

_USUAL_ERROR_S = {"P": 0.1, "S": 0.2}


def write(export: Export) -> None:
    export.require_clock_times()
    export.leave_out_events(~export.events.index.isin(export.picks["event"]), "no picks")
    export.code_stations(width=6)
    ids = export.events["event_id"]
    export.name_events(
        ids if ids.str.fullmatch(r"[!-~]{1,200}").all() else None,
        always=export.events[["time", "latitude"]].notna().any(axis=None),
    )
    picks = export.picks
    if count := int(picks["uncertainty_s"].isna().sum()):
        export.note(f"{count:,} picks have no uncertainty, and are given 0.1 s (P) or 0.2 s (S)")
    picks["uncertainty_s"] = picks["uncertainty_s"].fillna(picks["phase"].map(_USUAL_ERROR_S))
    picks["time"] = picks["time"].dt.round("100us")
    if len(export.events):
        export.write_lines("picks.obs", _pick_lines(export))
    if len(export.stations):
        lines = (
            f"GTSRCE {row.code:<6} LATLON {row.latitude:10.6f} {row.longitude:11.6f} 0.0 "
            f"{row.elevation_m / 1e3:7.4f}"
            for row in export.stations.itertuples()
        )
        export.write_lines("stations.in", lines)
    if export.catalog.model is not None:
        export.write_lines("model.in", _layer_lines(export.catalog.model))


def _pick_lines(export: Export) -> Iterator[str]:
    for event, picks in export.blocks():
        yield f"PUBLIC_ID {event.name}"
        for pick in picks:
            name = (
                pick.phase_name if re.fullmatch(r"[PS][\w*]{0,5}", pick.phase_name) else pick.phase
            )
            yield (
                f"{pick.code:<6} ?    ?    ? {name:<6} ? {pick.time:%Y%m%d %H%M} "
                f"{second_of(pick.time):7.4f} GAU {pick.uncertainty_s:9.2e} "
                f"-1.00e+00 -1.00e+00 -1.00e+00 {pick.prior_weight:9.4g}"
            )
        yield ""


def _layer_lines(model: Model1D) -> Iterator[str]:
    """Top, then Vp, Vs and density, each with its gradient. Travel times ignore the density."""
    thickness_km = np.diff(model.depth_km, append=np.inf)
    for row in np.flatnonzero(thickness_km > 0).tolist():
        pairs = (
            f"{of[row]:.4f} {(of[min(row + 1, len(of) - 1)] - of[row]) / thickness_km[row]:.7f}"
            for of in (model.vp_km_s, model.vs_km_s)
        )
        yield f"LAYER {model.depth_km[row]:.3f} {' '.join(pairs)} 2.7 0.0"
