"""Prefect flows. Nothing else in TomoDask imports Prefect. Private.

The public calls are `tomodask.reprocess` and `tomodask.serve`.
"""

import os

__all__: list[str] = []

# Prefect reads these as it is imported. The user's own values stand.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}.items():
    os.environ.setdefault(_name, _value)


def __dir__() -> list[str]:
    return []
