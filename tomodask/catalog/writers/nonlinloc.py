"""Writer of NonLinLoc's observations (NLLOC_OBS), and of statements for its control file.

    picks.obs     station instrument ? ? phase ? yyyymmdd hhmm seconds GAU error ... weight
    stations.in   GTSRCE, LOCDELAY and LOCPHASEID
    model.in      LAYER

Manual: that of NonLinLoc (Lomax and others, 2000).
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tomodask.catalog.writers.columns import free, second_of
from tomodask.catalog.writers.export import Export
from tomodask.earth.model1d import Model1D

FILES = ("picks.obs", "stations.in", "model.in")

_USUAL_ERROR_S = {"P": 0.1, "S": 0.2}


def write(export: Export) -> None:
    """Write the picks, each with an uncertainty. The format has no origins."""
    export.require_clock_times()
    export.require_first_arrivals()  # its grids hold no other times
    export.require_picks()
    export.code_stations(width=6, holds=["delays"])
    export.name_events(
        export.ids_if_all_match(r"[!-~]{1,200}"),
        always=export.events[["time", "latitude"]].notna().any(axis=None),
    )
    picks = export.picks
    if count := int(picks["uncertainty_s"].isna().sum()):
        export.note(f"{count:,} picks have no uncertainty, and are given 0.1 s (P) or 0.2 s (S)")
    picks["uncertainty_s"] = picks["uncertainty_s"].fillna(picks["phase"].map(_USUAL_ERROR_S))
    is_named = picks["phase_name"].str.fullmatch(r"[PS][A-Za-z0-9_*]{0,5}")
    is_named &= picks["phase_name"].str[:1] == picks["phase"]
    picks["label"] = picks["phase_name"].where(is_named, picks["phase"])
    if count := int(picks["s_minus_p"].sum()):
        export.note(
            f"{count:,} picks count only as S - P, and are marked by the instrument *; choose an "
            "EDT method in LOCMETH to use them"
        )
    if len(export.events):
        export.write_lines("picks.obs", _pick_lines(export))
    if len(export.stations):
        export.write_lines("stations.in", [*_station_lines(export.stations), *_phase_ids(picks)])
    elif (picks["label"] != picks["phase"]).any():
        export.note(f"the control file needs these lines: {'; '.join(_phase_ids(picks))}")
    if export.catalog.model is not None:
        export.write_lines("model.in", _layer_lines(export.catalog.model))


def _pick_lines(export: Export) -> Iterator[str]:
    for event, picks in export.blocks():
        yield f"PUBLIC_ID {event.name}"
        for pick in picks:
            instrument = "*" if pick.s_minus_p else "?"  # * means no absolute timing
            yield (
                f"{pick.code:<6} {instrument}    ?    ? {pick.label:<6} ? {pick.time:%Y%m%d %H%M} "
                f"{free(second_of(pick.time), 4, 6):>7} GAU {pick.uncertainty_s:9.2e} "
                f"-1.00e+00 -1.00e+00 -1.00e+00 {pick.prior_weight:9.4g}"
            )
        yield ""


def _station_lines(stations: pd.DataFrame) -> Iterator[str]:
    for row in stations.itertuples():
        yield (
            f"GTSRCE {row.code:<6} LATLON {free(row.latitude, 6, 7):>10} "
            f"{free(row.longitude, 6, 7):>11} 0.0 {free(row.elevation_m / 1e3, 4, 5):>7}"
        )
    # NonLinLoc subtracts a delay from the observed time. The 1 is a count that it ignores.
    for row in stations.itertuples():
        for phase, delay_s in (("P", row.delay_p_s), ("S", row.delay_s_s)):
            if delay_s:
                yield f"LOCDELAY {row.code:<6} {phase} 1 {free(delay_s, 3, 6)}"


def _phase_ids(picks: pd.DataFrame) -> Iterator[str]:
    """The LOCPHASEID lines, without which NonLinLoc looks for a grid for each label, such as Pg."""
    for phase in "PS":
        labels = {phase, *picks.loc[picks["phase"] == phase, "label"].unique()}
        yield f"LOCPHASEID {phase} {' '.join(sorted(labels))}"


def _layer_lines(model: Model1D) -> Iterator[str]:
    """Top, then Vp, Vs and density, each with its gradient. Travel times ignore the density."""
    thickness_km = np.diff(model.depth_km, append=np.inf)
    for row in np.flatnonzero(thickness_km > 0).tolist():
        pairs = (
            f"{of[row]:.4f} {(of[min(row + 1, len(of) - 1)] - of[row]) / thickness_km[row]:.7f}"
            for of in (model.vp_km_s, model.vs_km_s)
        )
        yield f"LAYER {free(model.depth_km[row], 3, 5)} {' '.join(pairs)} 2.7 0.0"
