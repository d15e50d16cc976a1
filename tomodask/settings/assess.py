"""The [assess] section."""

from tomodask.settings.base import Section


class Assess(Section):
    """The tests of what a run resolves."""
