"""Giving each pick the branch that explains it: Pg, Pn or PmP, and likewise for S.

Names in bulletins are often wrong, and automatic pickers give none, so a name is only a prior. A
pick takes the branch b that minimises

    ρ(r_b / σ) + 2 ln(odds against b),

where ρ is Cauchy's misfit, and the odds depend on the pick's name. A pick without a branch in its
name is the first arrival or else the crustal wave, at odds that are measured from the picks.
"""

from dataclasses import replace

import numpy as np

from tomodask.arrays import Flags, Floats, Integers
from tomodask.earth.phases import CRUSTAL, FIRST_ARRIVAL, MANTLE, REFLECTED
from tomodask.location.refinement import LocatedEvents, TrustRegion, refine_hypocentres
from tomodask.location.travel_times import BranchTimes
from tomodask.observations.picks import ORIGIN_TIME, POSITION, USUAL_LATE_SHARES, Observations
from tomodask.observations.robust import misfit

# 2 ln(odds against), by the name in rows and the branch in columns. Pickers seldom take a late Pn
# or a reflection unawares, and those could pass for any blunder. To pay 4, 9 and 12, a pick must
# misfit by 2.4, 4.7 and 6.4 σ.
_PENALTIES = np.array(
    [
        # first, crustal, mantle, reflected
        [0.0, 0.0, np.inf, 12.0],  # P, before `late_shares`
        [np.inf, 0.0, 4.0, 12.0],  # Pg
        [np.inf, 4.0, 0.0, 12.0],  # Pn
        [np.inf, 9.0, 9.0, 0.0],  # PmP
    ]
)
_PRIOR_PICKS = 10  # the weight of the usual late share beside the measured one
_LEAST_SHARE = 0.01


def refine_as_named(
    observations: Observations,
    inverse_sigma: Floats,
    hypocentres: Floats,
    times: BranchTimes,
    limits: TrustRegion,
    traced: Flags | None = None,
) -> LocatedEvents:
    """Locate events by `refine_hypocentres` on the branches that `times` seeks, as they are."""
    located = refine_hypocentres(observations, inverse_sigma, hypocentres, times, limits, traced)
    return _with_branches(located, times)


def refine_with_branches(
    observations: Observations,
    inverse_sigma: Floats,
    hypocentres: Floats,
    times: BranchTimes,
    limits: TrustRegion,
    traced: Flags | None = None,
    chooses_first: bool = False,
) -> LocatedEvents:
    """Locate events, choose their picks' branches, and locate those again that have a new one.

    The branches start as `times` has them, and stay so if the observations have no names. With
    `chooses_first` they are also chosen before the events move, since many wrong names would drag
    an event to a place where no other branch fits either.
    """
    if observations.branch is None:
        return refine_as_named(observations, inverse_sigma, hypocentres, times, limits, traced)
    if chooses_first:
        unmoved = replace(limits, max_steps=0, has_depth_prior=False)
        start = refine_hypocentres(observations, inverse_sigma, hypocentres, times, unmoved, traced)
        times.branches[:] = _choose_branches(observations, inverse_sigma, start, times)
    located = refine_hypocentres(observations, inverse_sigma, hypocentres, times, limits, traced)

    chosen = _choose_branches(observations, inverse_sigma, located, times)
    has_changed = observations.sum_by_event(chosen != times.branches) > 0
    if has_changed.any():
        times.branches[:], is_again = chosen, has_changed[observations.event]
        traced = is_again & np.isfinite(located.residual_s)
        starts = located.hypocentres
        again = refine_hypocentres(observations, inverse_sigma, starts, times, limits, traced)
        located = LocatedEvents(
            np.where(has_changed[:, None], again.hypocentres, located.hypocentres),
            np.where(is_again, again.residual_s, located.residual_s),
            np.where(is_again[:, None], again.gradient_s_km, located.gradient_s_km),
        )
    return _with_branches(located, times)


def _with_branches(located: LocatedEvents, times: BranchTimes) -> LocatedEvents:
    if not times.has_moho:
        return located
    return replace(located, branch=times.found_branches.copy(), sought_branch=times.branches.copy())


def _choose_branches(
    observations: Observations, inverse_sigma: Floats, located: LocatedEvents, times: BranchTimes
) -> Integers:
    """The branch to seek for each pick. Only those that could gain by another are traced again."""
    if observations.branch is None or not times.has_moho:
        return times.branches
    names, hypocentres = observations.branch, located.hypocentres[observations.event]
    sought, found = times.branches.copy(), times.found_branches.copy()
    # A time from a bad clock cannot tell.
    is_open = np.isfinite(located.residual_s) & observations.is_absolute
    cost = misfit(located.residual_s * inverse_sigma) + _penalties(observations, sought, found)
    # The first arrival is already the crustal wave where it is not the mantle's.
    is_covered = np.zeros((len(names), len(_PENALTIES)), bool)
    is_covered[np.arange(len(names)), sought] = is_covered[np.arange(len(names)), found] = True
    for branch in (FIRST_ARRIVAL, CRUSTAL, MANTLE, REFLECTED):
        asked = np.full(len(names), branch)
        # The first arrival can differ from a pick's present branch only by being the mantle's.
        penalty = _penalties(observations, asked, np.full(len(names), branch or MANTLE))
        could_gain = is_open & ~is_covered[:, branch] & (penalty < cost)
        if not len(picks := np.flatnonzero(could_gain)):
            continue
        time_s, arrived = times.of_branch(picks, hypocentres[picks, POSITION], branch)
        residual_s = observations.time_s[picks] - hypocentres[picks, ORIGIN_TIME] - time_s
        trial_cost = misfit(residual_s * inverse_sigma[picks]) + penalty[picks]
        is_better = (trial_cost < cost[picks]) & ((arrived == branch) | (branch == FIRST_ARRIVAL))
        better = picks[is_better]
        sought[better], found[better] = branch, arrived[is_better]
        cost[better] = trial_cost[is_better]
    return np.where(repeated_branches(observations, found, cost), names, sought)


def branch_penalties(observations: Observations, located: LocatedEvents) -> Floats:
    """What each pick has paid for its branch, beside its misfit."""
    if observations.branch is None or located.branch is None or located.sought_branch is None:
        return np.zeros(len(observations.wave))
    return _penalties(observations, located.sought_branch, located.branch)


def _penalties(observations: Observations, sought: Integers, found: Integers) -> Floats:
    """What each pick pays for its branch. One that does not exist counts as that which stood in."""
    names, shares = observations.branch, np.array(observations.late_shares)
    assert names is not None
    against_late = 2 * np.log((1 - shares) / shares)[observations.wave] * (names == FIRST_ARRIVAL)
    is_first = sought == FIRST_ARRIVAL
    return (
        _PENALTIES[names, np.where(is_first, FIRST_ARRIVAL, found)]
        + np.maximum(against_late, 0) * (sought == CRUSTAL)
        + np.maximum(-against_late, 0) * (is_first & (found == MANTLE))
    )


def measure_late_shares(
    observations: Observations, inverse_sigma: Floats, hypocentres: Floats, times: BranchTimes
) -> tuple[float, float]:
    """The shares of the unnamed P and S picks beyond the crossover that are the crustal wave.

    Pickers often miss a weak Pn and take the Pg behind it, and some associators keep nothing else.
    The picks are a mixture of the two, whose share is found by expectation-maximisation (Dempster
    and others, 1977), with exp(-ρ / 2) as the likelihood of each.
    """
    if observations.branch is None:
        return USUAL_LATE_SHARES
    is_unnamed = (observations.branch == FIRST_ARRIVAL) & observations.is_absolute
    picks = np.flatnonzero(is_unnamed & (inverse_sigma > 0))
    sources = hypocentres[observations.event[picks]]
    first_s, first = times.of_branch(picks, sources[:, POSITION], FIRST_ARRIVAL)
    crustal_s, crustal = times.of_branch(picks, sources[:, POSITION], CRUSTAL)
    residuals_s = (
        observations.time_s[picks] - sources[:, ORIGIN_TIME] - np.array([first_s, crustal_s])
    )
    likelihoods = np.exp(-misfit(residuals_s * inverse_sigma[picks]) / 2)
    shares = []
    for wave, usual in enumerate(USUAL_LATE_SHARES):
        share, is_beyond = usual, (first != crustal) & (observations.wave[picks] == wave)
        of_first, of_late = likelihoods[:, is_beyond]
        for _ in range(100):
            is_late = share * of_late / (share * of_late + (1 - share) * of_first)
            share = (is_late.sum() + _PRIOR_PICKS * usual) / (len(is_late) + _PRIOR_PICKS)
        shares.append(round(float(np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE)), 3))
    return shares[0], shares[1]


def repeated_branches(observations: Observations, branch: Integers, cost: Floats) -> Flags:
    """The picks whose phase another pick of that event and station has, at a lower cost."""
    phase = len(_PENALTIES) * observations.ray_group + branch
    rows = np.flatnonzero(observations.has_siblings & np.isfinite(cost))
    rows = rows[np.lexsort((cost[rows], phase[rows]))]
    is_repeat = np.zeros(len(phase), bool)
    is_repeat[rows[1:]] = np.diff(phase[rows]) == 0
    return is_repeat
