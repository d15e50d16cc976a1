"""What the names of a 3-D model's columns and variables mean, and their units."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from tomodask.catalog.formats.table.headers import letters, plain
from tomodask.errors import InputError

# Names are compared as lower-case letters and digits. An earlier name wins over a later.
_NAMES = {
    "longitude": "longitude lon long lng longitudes lons boylam",
    "latitude": "latitude lat latitudes lats enlem",
    "depth": "depth dep depths depthbsl derinlik",
    "elevation": "elevation elev altitude alt height",
    "z": "z",
    "radius": "radius rad",
    "x": "x easting east utmx",
    "y": "y northing north utmy",
    "vp": "vp vpiso vpvoigt pvelocity velocityp pvel velp pwavevelocity vpabs absvp vpfinal",
    "vs": "vs vsiso vsvoigt svelocity velocitys svel vels swavevelocity shearvelocity "
    "shearwavevelocity vsabs absvs vsfinal",
    "vpv": "vpv",
    "vph": "vph",
    "vsv": "vsv",
    "vsh": "vsh",
    "vpvs": "vpvs vpvsratio",
    "velocity": "velocity vel v",
    "dws_p": "dwsp",
}
_MEANING = {
    name: (meaning, rank)
    for meaning, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
VERTICALS = ("depth", "z", "elevation", "radius")  # beside another, elevation is the ground's
SPEEDS = ("vp", "vs", "vpv", "vph", "vsv", "vsh", "velocity")
_PERTURBATION = re.compile(r"(d|dln|delta)v([ps][vh]?)?(v[ps]?)?|v[ps]?(pert|anom).*")
_UNITS = {
    "km": r"km|kilomet(er|re)s?",
    "m": r"m|met(er|re)s?",
    "km/s": r"(km|kilomet(er|re)s?)(per|p)?(s|sec|second)1?",
    "m/s": r"(m|met(er|re)s?)(per|p)?(s|sec|second)1?",
    "%": r"percent(age)?|pct|perc",
    "degrees": r"deg(rees?)?(east|north|e|n)?|e|n",
}
_DATUM = re.compile(r"(bsl|asl|(below|above)(mean)?sealevel)$")
_BRACKETED = re.compile(r"([^(\[]+)[(\[]([^)\]]*)[)\]]")
ONLY_PERTURBATIONS = (
    "the model has only perturbations ({}), and not the velocities that they depart from; give "
    "its version in km/s, or add its reference model to it"
)


@dataclass(frozen=True)
class Label:
    """A column or a variable, as its name describes it."""

    title: str  # as the file has it
    meaning: str  # a key of `_NAMES`, or "perturbation"
    unit: str = ""  # a key of `_UNITS`, or as the file has it if it is none of them


def unit_of(text: object) -> str:
    """The usual spelling of a unit, such as km/s for km.s-1."""
    bare = _DATUM.sub("", letters(plain(str(text)).replace("%", "percent")))
    known = (unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, bare))
    return next(known, str(text).strip() if bare else "")


def labels_of(titles: Iterable[str]) -> dict[str, Label]:
    """The titles that mean something here, by their meaning."""
    ranked = []
    for position, title in enumerate(titles):
        name, unit = _name_and_unit(title)
        meaning, rank = _MEANING.get(name, ("", 0))
        if _PERTURBATION.fullmatch(name) or (meaning in SPEEDS and unit == "%"):
            meaning = "perturbation"
        if meaning:
            ranked.append((rank, position, Label(title, meaning, unit)))
    labels: dict[str, Label] = {}
    for *_, label in sorted(ranked):
        labels.setdefault(label.meaning, label)
    return labels


def require_velocities(labels: dict[str, Label], titles: Collection[str]) -> None:
    """Refuse a model that has no absolute velocity."""
    if not labels.keys().isdisjoint(SPEEDS):
        return
    if "perturbation" in labels:
        raise InputError(ONLY_PERTURBATIONS.format(labels["perturbation"].title))
    raise InputError(f"a 3-D model needs a velocity named vp or vs; this has {', '.join(titles)}")


def _name_and_unit(title: str) -> tuple[str, str]:
    text = plain(title.replace("δ", "d").replace("Δ", "d").replace("°", "deg"))
    if bracketed := _BRACKETED.fullmatch(text):
        return letters(bracketed[1]), unit_of(bracketed[2])
    name = letters(text.replace("%", "percent"))
    if name not in _MEANING:
        for cut in range(len(name) - 1, 0, -1):  # as in depth_km
            is_known = name[:cut] in _MEANING or _PERTURBATION.fullmatch(name[:cut])
            if is_known and (unit := unit_of(name[cut:])) in _UNITS:
                return name[:cut], unit
    return name, ""
