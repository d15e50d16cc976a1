"""The branch that each pick's name gives it, so that a reflection passes for no first arrival."""

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Integers, factorize_text
from tomodask.earth.phases import FIRST_ARRIVAL, REFLECTED, Phase


def named_branches(picks: pd.DataFrame) -> Integers:
    """Each pick's branch, by its `phase_name`. Without that column all are first arrivals."""
    if "phase_name" not in picks:
        return np.full(len(picks), FIRST_ARRIVAL, np.int8)
    index, names = factorize_text(picks["phase_name"])
    branches = [Phase.named(name if isinstance(name, str) else "").branch for name in names]
    return np.array(branches, np.int8)[index]


def is_reflection(picks: pd.DataFrame) -> Flags:
    """Which picks are named PmP or SmS."""
    return named_branches(picks) == REFLECTED


def p_and_s_pairs(picks: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """For each value of `keys`, the row of a P and, as `time_s`, the time of an S on its path.

    Pn is not paired with Sg, nor Pg with Sn, and reflections are left out. Two picks that name one
    branch come before a pair in which one names none, and then the earliest.
    """
    picks = picks.assign(branch=named_branches(picks))
    picks = picks[picks["branch"] != REFLECTED].sort_values("time", kind="stable")
    picks = picks.drop_duplicates([*keys, "phase", "branch"])
    p, s = (picks[picks["phase"] == wave] for wave in "PS")
    pairs = p.merge(s[[*keys, "time", "branch"]], on=keys, suffixes=("", "_s"))
    is_unnamed = (pairs[["branch", "branch_s"]] == FIRST_ARRIVAL).any(axis=1)
    pairs["differs"] = pairs["branch"] != pairs["branch_s"]
    pairs = pairs[is_unnamed | ~pairs["differs"]]
    best = pairs.sort_values(["differs", "time", "time_s"], kind="stable").drop_duplicates(keys)
    return best.sort_index().drop(columns=["branch", "branch_s", "differs"])
