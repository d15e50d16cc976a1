"""The Wadati diagram: Vp/Vs from arrival times alone, with no model and no hypocentres."""

import numpy as np
import pandas as pd

from tomodask.catalog.branches import p_and_s_pairs

MIN_PAIRS = 10


def wadati_vpvs(picks: pd.DataFrame) -> float | None:
    """Estimate Vp/Vs as the slope of S time against P time. None if too few stations have both.

    If Vp/Vs is uniform, tS - t0 = Vp/Vs (tP - t0) (Wadati, 1933). Each event's own centre is taken
    out, so no origin time t0 is needed. The slope is a weighted median, which blunders do not move
    and which treats errors in P and in S alike. The formula needs P and S on one path, so Pn is not
    paired with Sg, and reflections are left out.
    """
    timed = picks.dropna(subset="time")
    if "s_minus_p" in timed:  # a bad clock moves P and S alike, as a ratio of 1 would
        timed = timed[~timed["s_minus_p"].astype(bool)]
    keys = ["event_id", "network", "station"]
    pairs = p_and_s_pairs(timed.filter([*keys, "phase", "phase_name", "time"]), keys)
    if pairs.empty:
        return None
    pairs = pairs.set_index("event_id")[["time", "time_s"]].set_axis(["p", "s"], axis=1)
    pairs = pairs[pairs["s"] > pairs["p"]]
    seconds = pairs - pairs.groupby("event_id").transform("min")[["p"]].to_numpy()
    seconds /= np.timedelta64(1, "s")
    p_s, s_s = (seconds - seconds.groupby("event_id").transform("median")).to_numpy(float).T
    usable = p_s * s_s > 0
    if usable.sum() < MIN_PAIRS:
        return None
    slope = s_s[usable] / p_s[usable]
    leverage = np.hypot(p_s, s_s)[usable]
    leverage = np.minimum(leverage, np.quantile(leverage, 0.8))
    return float(np.quantile(slope, 0.5, weights=leverage, method="inverted_cdf"))
