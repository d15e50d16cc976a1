"""The [cluster] section."""

from tomodask.settings.base import Section


class ClusterSettings(Section):
    """The Dask cluster. These settings do not change the result."""

    processes: bool = False
    """Give each local worker a process of its own, where by default it is a thread."""
