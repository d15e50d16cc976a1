"""The [service] section."""

from tomodask.settings.base import Section


class Service(Section):
    """How the service keeps a region up to date."""
