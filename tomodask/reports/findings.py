"""What was found, how far to trust it and what went wrong, as sentences made from the numbers."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tomodask.arrays import factorize_text
from tomodask.catalog.kinds import describe_kinds
from tomodask.catalog.selection import LARGE_RESIDUAL, NO_HYPOCENTRE, USED
from tomodask.digits import decimals_for, number_text
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.charts.fit import horizontal_error_km

DIFFERENTIAL_KINDS = {"ct": "catalog", "cc": "correlation"}

_MANY_REJECTED = 0.1  # of all picks
_STATION_REJECTED = 0.25  # of a station's picks
_STATION_PICKS = 10  # the fewest on which a station is judged
_LARGE_CORRECTION_S = {"P": 0.5, "S": 0.9}
_STILL_CHANGING = 0.05  # of the median residual, in the last iteration
_NAMED_STATIONS = 8


def data_findings(view: CatalogView) -> list[str]:
    """Sentences on the data used, the fall of the rms residual, and the earthquakes' depths."""
    events, summary = view.earthquakes_with_depth, view.summary
    times = view.dated_events["time"]
    days = sorted({f"{time:%Y-%m-%d}" for time in (times.min(), times.max())}) if len(times) else []
    period = f", on {days[0]}" if days else ""
    if len(days) > 1:
        period = f", from {days[0]} to {days[1]}"
    sources = listed(describe_kinds(Counter(view.kinds)))
    found = [
        f"The result rests on {pick_counts(view)} picks of {sources} at "
        f"{len(view.stations):,} stations{period}: "
        f"{len(view.picks) / len(view.tables.picks):.0%} of the picks that were read."
    ]
    if len(iterations := summary.get("iterations", [])) > 1:
        changes = []
        for phase in view.phases:
            before, after = (iterations[i][f"rms_{phase.lower()}"] for i in (0, -1))
            change = f" ({after / before - 1:+.0%})" if before else ""
            changes.append(
                f"from {number_text(before, 3)} to {number_text(after, 3)} s for {phase}{change}"
            )
        steps = counted(len(iterations) - 1, "iteration")
        found.append(f"In {steps} the rms residual went {' and '.join(changes)}.")
    held = len(view.earthquakes) - len(events)
    if events.empty:
        if held:
            found.append("Every earthquake is held at a depth limit, so no depth is measured.")
        return found
    shallow_km, deep_km = events["depth_km"].quantile([0.05, 0.95])
    form = f".{decimals_for(deep_km - shallow_km, 1)}f"
    sentence = (
        f"Nine in ten earthquakes lie between {shallow_km:{form}} and {deep_km:{form}} km depth."
    )
    if (shifts := view.shifts_km) is not None:
        has_depth = view.earthquakes.index.isin(events.index)
        moved_km = number_text(np.nanmedian(np.hypot(*shifts)[has_depth]), 2)
        sentence += f" The median one moved {moved_km} km from its place in the starting model."
    if held:
        sentence += f" This leaves out {counted(held, 'earthquake')} held at a depth limit."
    return [*found, sentence]


def location_trust(view: CatalogView) -> list[str]:
    """Sentences on the hypocentres' errors and azimuthal gaps, and on those that are in doubt."""
    if (events := view.earthquakes).empty:
        return []
    errors = [f"{number_text(float(np.median(horizontal_error_km(events))), 2)} km horizontally"]
    if len(with_depth := view.earthquakes_with_depth):
        errors.append(f"{number_text(with_depth['error_depth_km'].median(), 2)} km in depth")
    counts = "includes" if "appraisal" in view.summary else "leaves out"
    trust = [
        f"The median hypocentre's standard error is {listed(errors)}, which {counts} the error "
        f"of the model. {(events['gap_deg'] > 180).mean():.0%} of the earthquakes lie outside the "
        "network, with a gap of over 180°."
    ]
    if "ambiguous" in events and (count := int(events["ambiguous"].eq(True).sum())):
        trust.append(
            f"A second, separate place fits {count:,} of the events about as well "
            "(`ambiguous` in events.csv)."
        )
    if count := int(view.tables.events["status"].isin([NO_HYPOCENTRE]).sum()):
        trust.append(
            f"No hypocentre explains the picks of {counted(count, 'event')}, which may be false or "
            "badly associated. They keep their rows in events.csv, but are in no model, figure or "
            "statistic."
        )
    return trust


def run_warnings(view: CatalogView) -> list[str]:
    """The run's own warnings, and those that its tables give cause for."""
    own = [f"{text[0].upper()}{text[1:]}." for text in view.summary.get("warnings", [])]
    status = view.tables.picks["status"]
    is_rejected = status.isin([LARGE_RESIDUAL]).to_numpy()
    if is_rejected.mean() > _MANY_REJECTED:
        own.append(
            f"{is_rejected.mean():.0%} of the picks are rejected for their residuals. The starting "
            "model may be far off, or the picks may be wrong."
        )
    suspects = _suspect_stations(view, is_rejected, status.isin([USED]).to_numpy())
    named = [
        f"Station {code} is suspect: {cause}. Check its clock, coordinates and picks."
        for code, cause in suspects.items()
        if not any(text.startswith(f"Station {code}:") for text in own)
    ]
    if len(named) > _NAMED_STATIONS:
        named[_NAMED_STATIONS:] = [f"And {counted(len(named) - _NAMED_STATIONS, 'more station')}."]
    return own + _convergence(view) + named


def pick_counts(view: CatalogView) -> str:
    """The numbers of used picks, such as "1,200 P and 800 S"."""
    counts = {phase: view.stations[f"picks_{phase.lower()}"].sum() for phase in view.phases}
    return " and ".join(f"{count:,} {phase}" for phase, count in counts.items())


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as "1 event" or "1,200 events"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(parts: Sequence[str]) -> str:
    """Parts as a list in words, such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _suspect_stations(
    view: CatalogView, is_rejected: np.ndarray, is_used: np.ndarray
) -> dict[str, str]:
    """By station code, why it is suspect: rejected picks, an odd correction or large residuals."""
    suspects: dict[str, str] = {}
    station, codes = factorize_text(view.tables.picks["station"])
    rejected, used = (np.bincount(station, flags, len(codes)) for flags in (is_rejected, is_used))
    share = max(_STATION_REJECTED, 3 * is_rejected.mean())
    for i in np.flatnonzero((rejected >= _STATION_PICKS) & (rejected > share * (rejected + used))):
        suspects[codes[i]] = (
            f"{rejected[i]:.0f} of its {rejected[i] + used[i]:.0f} picks are rejected"
        )
    for phase in view.phases:
        stations = view.stations_with(phase)
        correction_s = stations[f"correction_{phase.lower()}_s"]
        departure_s = (correction_s - correction_s.median()).abs()
        is_odd = departure_s > max(_LARGE_CORRECTION_S[phase], 7 * departure_s.median())
        for code, value_s in zip(stations["station"][is_odd], correction_s[is_odd], strict=True):
            suspects.setdefault(code, f"its {phase} correction is {value_s:+.2f} s")

        is_own = (view.picks["is_s"] == (phase == "S")).to_numpy()
        size_s = view.picks["residual_s"][is_own].abs()
        by_station = size_s.groupby(station[is_used][is_own]).agg(["median", "size"])
        usual_s = size_s.median()
        is_noisy = (by_station["median"] > max(5 * usual_s, 0.2)) & (
            by_station["size"] >= _STATION_PICKS
        )
        for i, median_s in by_station["median"][is_noisy].items():
            suspects.setdefault(
                codes[i],
                f"its median {phase} residual is {median_s:.2f} s, against "
                f"{number_text(usual_s, 2)} s for all",
            )
    return suspects


def _convergence(view: CatalogView) -> list[str]:
    iterations = view.summary.get("iterations", [])
    sizes_s = [sum(step[f"median_abs_{p.lower()}"] for p in view.phases) for step in iterations]
    if len(sizes_s) < 2 or not min(sizes_s):
        return []
    if sizes_s[-1] > sizes_s[0]:
        return ["The inversion has not converged: it fits the picks worse than at its start."]
    change = sizes_s[-1] / sizes_s[-2] - 1
    if abs(change) < _STILL_CHANGING:
        return []
    remedy = "Allow more iterations" if change < 0 else "The smoothing was raised, or is too low"
    return [
        "The inversion has not converged: the median residual changed by "
        f"{change:+.0%} in the last iteration. {remedy}."
    ]
