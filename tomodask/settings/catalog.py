"""The [catalog] section: how a catalog store merges what is added to it."""

from tomodask.settings.base import Section


class Merging(Section):
    """How reports of one earthquake by several agencies become one event."""

    agency_priority: tuple[str, ...] = ("ISC", "AFAD", "KOERI")
    """Whose hypocentre and pick to keep, first choice first. Other agencies follow these."""
