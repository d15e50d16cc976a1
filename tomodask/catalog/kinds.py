"""The kinds of event: earthquake, shot (place and time known) and blast (place known).

Only a table's column `kind` or the settings give a kind. A bulletin's "quarry blast" or "explosion"
does not, since the place that it lists was computed from the picks.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from tomodask.arrays import Flags
from tomodask.errors import InputError
from tomodask.settings.inversion import Location

KINDS = EARTHQUAKE, SHOT, BLAST = "earthquake", "shot", "blast"
PLACE = ["latitude", "longitude", "depth_km"]
KNOWN_COLUMNS = {SHOT: ["time", *PLACE], BLAST: PLACE}

# Not "explosion", which leaves open whether the time is known, or even the place.
_SPELLINGS = {
    EARTHQUAKE: "earthquake quake eq localearthquake microearthquake deprem",
    SHOT: "shot shotpoint airgun airgunshot timedshot atis atış",
    BLAST: "blast quarryblast quarry qb mineblast miningblast patlatma",
}
_KIND_OF = {word: kind for kind, words in _SPELLINGS.items() for word in words.split()}


def kind_named(text: str) -> str:
    """The kind that a text names, in any case. A blank is an earthquake.

    >>> kind_named("Quarry blast"), kind_named("air-gun"), kind_named("")
    ('blast', 'shot', 'earthquake')
    """
    word = re.sub(r"[\s_-]", "", text.lower()) or EARTHQUAKE
    if kind := _KIND_OF.get(word) or _KIND_OF.get(word.removesuffix("s")):
        return kind
    raise ValueError(
        f"the kind {text[:40]!r} is not known; write earthquake, shot (place and time known) or "
        "blast (place known), or rename the column if it means something else"
    )


def kinds_of(events: pd.DataFrame, location: Location | None = None) -> np.ndarray:
    """Each event's kind: by the column `kind` if there is one, and by what `location` holds."""
    kinds = np.array([EARTHQUAKE], object).repeat(len(events))
    if "kind" in events:
        kinds = events["kind"].to_numpy(object, copy=True)
    if location is not None and (location.known_position or location.known_time):
        ids = events["event_id"]
        kinds[ids.isin(location.known_position).to_numpy() & (kinds == EARTHQUAKE)] = BLAST
        kinds[ids.isin(location.known_time).to_numpy() & (kinds == BLAST)] = SHOT
    return kinds


def is_earthquake(events: pd.DataFrame) -> Flags:
    """Which rows of a table of events are neither shots nor blasts."""
    return kinds_of(events) == EARTHQUAKE


def with_kinds(table: pd.DataFrame, kinds: np.ndarray) -> pd.DataFrame:
    """A table of events as it is written: with the column `kind` unless all are earthquakes."""
    if (kinds == EARTHQUAKE).all():
        return table.drop(columns="kind", errors="ignore")
    return table.assign(kind=pd.array(kinds, "str"))


def describe_kinds(counts: Mapping[str, int]) -> list[str]:
    """Counts by kind in words, without those that are zero.

    >>> describe_kinds({"earthquake": 0, "shot": 2963, "blast": 1})
    ['2,963 shots', '1 blast']
    """
    return [f"{n:,} {kind}{'' if n == 1 else 's'}" for kind in KINDS if (n := counts.get(kind))]


def require_known_parts(events: pd.DataFrame) -> None:
    """Refuse a shot without its place or its time, and a blast without its place."""
    kinds = kinds_of(events)
    for kind, columns in KNOWN_COLUMNS.items():
        lacks = events.loc[kinds == kind, columns].isna()
        if len(lacks := lacks[lacks.any(axis=1)]):
            first, missing = events.at[lacks.index[0], "event_id"], lacks.columns[lacks.iloc[0]]
            others = f" ({len(lacks) - 1:,} more {kind}s are incomplete)" if len(lacks) > 1 else ""
            raise InputError(
                f"the event {first!r} is a {kind}, but has no readable {', '.join(missing)}"
                f"{others}; give a {kind} its {', '.join(columns)} in the table of events, or "
                "change its kind"
            )
