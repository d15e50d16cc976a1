"""The [catalog] section: how a catalog store merges what is added to it."""

from pydantic import Field

from tomodask.settings.base import Section


class Merging(Section):
    """How reports of one earthquake by several agencies become one event.

    A store remembers these, so they need to be given only once.
    """

    agency_priority: tuple[str, ...] = ("ISC", "AFAD", "KOERI")
    """Whose hypocentre and pick to keep, first choice first. Other agencies follow these."""
    same_origin_s: float = Field(default=3.0, ge=0, le=60)
    """Reports that share no picks are one event if their origin times are this close..."""
    same_origin_km: float = Field(default=30.0, ge=0)
    """...and their epicentres this close."""
    same_pick_s: float = Field(default=0.5, ge=0, le=10)
    """Two readings of P at a station are one arrival if they are this close; of S, twice this."""
