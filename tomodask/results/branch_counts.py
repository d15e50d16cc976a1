"""Counting the used picks by the branch that they are timed as, for summary.json."""

from typing import Any

import pandas as pd

from tomodask.catalog.selection import USED
from tomodask.earth.phases import FIRST_ARRIVAL, NAMES, WAVES, Phase


def count_branches(picks: pd.DataFrame, late_unnamed: int) -> dict[str, Any] | None:
    """How many picks each branch has, and how many of those were named otherwise.

    There is nothing to count in a model without a Moho.
    """
    used = picks.loc[picks["status"] == USED, ["phase_name", "branch"]].value_counts().sort_index()
    counts: dict[str, dict[str, int]] = {"used": {}, "renamed": {}}
    for (name, branch), count in used[used > 0].items():
        if branch in WAVES:
            continue
        named, keys = Phase.named(name), {"used": branch}
        if named.branch != FIRST_ARRIVAL and (meant := NAMES[named.wave][named.branch]) != branch:
            keys["renamed"] = f"{meant} to {branch}"
        for kind, key in keys.items():
            counts[kind][key] = counts[kind].get(key, 0) + int(count)
    return counts | {"late_unnamed": late_unnamed} if counts["used"] else None
