"""Seismic phases. A phase is a wave, P or S, and a branch, which says where that wave has run."""

from typing import NamedTuple

# Wherever an array has an axis or an index for the wave, this is its order.
WAVES = ("P", "S")
P_WAVE, S_WAVE = range(len(WAVES))

# The branches. They are plain integers, since the kernels compare them.
FIRST_ARRIVAL = 0  # whichever branch is the fastest
CRUSTAL = 1  # stays above the Moho: Pg, Pb, P*
MANTLE = 2  # turns at the Moho or below it: Pn
REFLECTED = 3  # is reflected from the top of the Moho: PmP
NAMES = (("P", "Pg", "Pn", "PmP"), ("S", "Sg", "Sn", "SmS"))  # by wave and branch

_BRANCH_OF_SUFFIX = {"g": CRUSTAL, "b": CRUSTAL, "*": CRUSTAL, "n": MANTLE}


class Phase(NamedTuple):
    """A wave and its branch."""

    wave: int
    branch: int = FIRST_ARRIVAL

    @classmethod
    def named(cls, name: str) -> "Phase":
        """The phase that a bulletin means by a name such as P, Pg, Sn or PmP.

        >>> Phase.named("Sn") == Phase(S_WAVE, MANTLE)
        True
        """
        wave = S_WAVE if name[:1].upper() == "S" else P_WAVE
        if name.lower() == NAMES[wave][REFLECTED].lower():
            return cls(wave, REFLECTED)
        return cls(wave, _BRANCH_OF_SUFFIX.get(name[1:].lower(), FIRST_ARRIVAL))
