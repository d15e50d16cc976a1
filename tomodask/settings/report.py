"""The [report] section."""

from tomodask.settings.base import Section


class Report(Section):
    """The report and the figures."""
