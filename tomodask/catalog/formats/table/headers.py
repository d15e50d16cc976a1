"""What a table's column names mean, in English and Turkish, and in which units."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

# Names are compared as lower-case ASCII letters and digits. An earlier name wins over a later.
_NAMES = {
    "event_id": "eventid evid eventindex eventidx eventno eventnumber eventcode eqid quakeid "
    "earthquakeid depremkodu depremno depremid depremnumarasi olayno olayid olaykodu olaynumarasi "
    "olaykimligi event deprem olay",
    "id": "id idx publicid",
    "station": "station stationcode sta stacode stn istasyonkodu istasyon istkodu stationid "
    "traceid seedid code kod kodu stationname istasyonadi site name",
    "network": "network networkcode net netcode ag agkodu sebeke",
    "location": "locationcode loccode locationid locid loc location",
    "phase": "phase phasetype phasehint faz fazadi faztipi fazturu dalga evre type",
    "phase_name": "phasename",
    "pick_time": "picktime arrivaltime phasetime timepick timey peaktime arrival "
    "variszamani varissaati varis okumazamani fazzamani geliszamani",
    "origin_time": "origintime eventtime timeevent timex origin ot oluszamani olussaati "
    "olusumzamani depremzamani orijinzamani",
    "time": "time datetime timestamp zaman tarihsaat tarihvesaat tarihzaman saat dateandtime utc "
    "isotime",
    "date": "date tarih olustarihi origindate eventdate pickdate arrivaldate",
    "p_time": "ptime parrival parrivaltime ppick pzamani pvaris",
    "s_time": "stime sarrival sarrivaltime spick szamani svaris",
    "travel_time": "traveltime tt seyahatsuresi seyirsuresi",
    "year": "year yr yyyy yil",
    "month": "month mo mon ay",
    "day": "day dy gun",
    "hour": "hour hr hh",
    "minute": "minute min mi mn dakika",
    "second": "second seconds sec sc ss saniye",
    "latitude": "latitude lat enlem",
    "longitude": "longitude lon long lng longtitude boylam",
    "event_latitude": "eventlatitude eventlat evla evlat originlatitude sourcelatitude",
    "event_longitude": "eventlongitude eventlon evlo evlon originlongitude sourcelongitude",
    "station_latitude": "stationlatitude stationlat stalat stla istasyonenlemi",
    "station_longitude": "stationlongitude stationlon stalon stlo istasyonboylami",
    "depth": "depth eventdepth evdp sourcedepth dep derinlik der z",
    "top": "top topdepth depthtop layertop",
    "sensor_depth": "sensordepth localdepth boreholedepth burialdepth burial "
    "emplacementdepth instrumentdepth stdp",
    "elevation": "elevation elev stationelevation stel altitude alt height ele elv yukseklik "
    "rakim kot yukselti irtifa",
    "magnitude": "magnitude mag buyukluk buyuklugu magnitud xm mw ml md m",
    "start": "start starttime startdate ondate baslangic baslangictarihi baslangiczamani",
    "end": "end endtime enddate offdate bitis bitistarihi bitiszamani",
    "uncertainty": "uncertainty timeuncertainty pickuncertainty pickerror timeerror error sigma "
    "belirsizlik hata",
    "lower_uncertainty": "loweruncertainty timeloweruncertainty uncertaintylower lowererror",
    "upper_uncertainty": "upperuncertainty timeupperuncertainty uncertaintyupper uppererror",
    "p_uncertainty": "puncertainty uncertaintyp perror perr psigma",
    "s_uncertainty": "suncertainty serror serr ssigma",
    "prior_weight": "priorweight",
    "weight": "weight wt agirlik weightcode pickweight phaseweight timeweight",
    "p_weight": "pweight weightp pwt",
    "s_weight": "sweight weights swt",
    "s_minus_p": "sminusp",
    "used": "used use isused timeused defining accepted valid",
    "rejected": "rejected reject isrejected excluded exclude deleted",
    "evaluation": "evaluationstatus evalstatus pickstatus",
    "delay_p": "delayp pdelay ptcor pdly",
    "delay_s": "sdelay stcor sdly delays",
    # These have no agreed sign or scale, so a warning names them.
    "correction": "timecorrection timecorr tcorr tcor clockcorrection clockerror clockdrift "
    "clockoffset timeoffset timeshift correction stationcorrection stacorr staticcorrection "
    "static delay stationdelay duzeltme zamanduzeltmesi gecikme",
    "p_correction": "pcorrection pcorr pcor corrp correctionp pstatic",
    "s_correction": "scorrection scorr scor corrs corrections sstatic",
    "quality": "quality qual pickquality pquality squality kalite",
    "station_depth": "stationdepth waterdepth welldepth",
    "status": "status residual startresidual",  # any of these marks a run's own picks
    "agency": "agency kurum",
    "source": "source",
    "has_clock": "hasclock",
    "kind": "kind",
    "channel": "channel",
    "vp": "vp pvelocity velocityp pvel velp pwavevelocity phizi vphizi",
    "vs": "vs svelocity velocitys svel vels swavevelocity shizi vshizi",
    "vpvs": "vpvs vpvsratio",
}
_MEANING = {
    name: (meaning, rank)
    for meaning, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
# A run's stations.csv has these. They are its results, and belong to its model.
_SOLVED = ("correction_p_s", "correction_s_s")
_SPEED = r"k?m[_/ ]?(?:per[_ ]?|p)?s(?:n|ec|\^?-1)?"
_UNIT_SUFFIX = re.compile(
    rf"(.+?)[ _/,]+(?:in )?({_SPEED}|km|m|masl|ft|feet|meters|metres|metre|s|sn|"
    r"sec|deg|degrees|derece|[news]|local|yerel|tsi|trt|(?:utc|gmt)(?:[+-][\d:]+)?)"
)
# As in depthKm.
_JOINED_UNIT = re.compile(r"(\w+?)((?<=v[ps])km(?:per)?s|km|m|utc|(?<=uncertainty)s)")
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]\s*")
TIME_MEANINGS = ("pick_time", "origin_time", "time", "date", "year")


@dataclass(frozen=True)
class Column:
    """A column of a table, as its header describes it."""

    index: int
    title: str  # as the file has it
    name: str  # its plain form
    unit: str


def plain(text: str) -> str:
    """The text in lower case, with Turkish letters as their nearest in ASCII."""
    parts = unicodedata.normalize("NFKD", text.replace("ı", "i").replace("−", "-"))
    return parts.encode("ascii", "ignore").decode().lower().strip(" \t#\"'")


def columns_of(titles: Sequence[str]) -> dict[str, Column]:
    """The columns that mean something here, by their meaning."""
    ranked = []
    for index, title in enumerate(titles):
        name, unit = _name_and_unit(title) if len(title) < 80 else ("", "")
        if name in _MEANING and title.strip() not in _SOLVED:
            meaning, rank = _MEANING[name]
            is_local = unit in ("local", "yerel")
            ranked.append(
                (rank, is_local, index, meaning, Column(index, title.strip(), name, unit))
            )
    columns: dict[str, Column] = {}
    for *_, meaning, column in sorted(ranked):
        if meaning == "station" and meaning in columns and column.name in ("name", "stationname"):
            meaning = "name"
        columns.setdefault(meaning, column)
    # Without its twin for P, the "s" of delay_s or weights is no phase.
    for meaning, name, twin, instead in (
        ("delay_s", "delays", "delay_p", "correction"),
        ("s_weight", "weights", "p_weight", "weight"),
    ):
        if meaning in columns and columns[meaning].name == name and twin not in columns:
            columns.setdefault(instead, columns.pop(meaning))
    return columns


def kind_of(columns: dict[str, Column]) -> str:
    """Which table the columns make: picks, stations, events, model, or "" for none."""
    has = columns.keys()
    has_code = not has.isdisjoint(("station", "id"))
    has_time = not has.isdisjoint(TIME_MEANINGS)
    has_place = any(has >= {f"{of}latitude", f"{of}longitude"} for of in ("", "event_", "station_"))
    has_phase = not has.isdisjoint(("phase", "phase_name"))
    # "type" and "name" are a phase and a station only where nothing else explains them.
    is_list = has_place and any(
        columns[meaning].name == name
        for meaning, name in (("phase", "type"), ("station", "name"))
        if meaning in has
    )
    if has_code and has_phase and (has_time or "travel_time" in has) and not is_list:
        return "picks"
    if "station" in has and "p_time" in has:
        return "picks"
    if "vp" in has and not has.isdisjoint(("depth", "top")) and not has_place:
        return "model"
    if not has_place:
        has_id = "event_id" in has or ("id" in has and columns["id"].name == "idx")
        return "events" if has_id and has_time and "station" not in has and not has_phase else ""
    is_coded = "station" in has and columns["station"].name not in ("name", "code", "kod", "site")
    if "event_id" in has or "magnitude" in has or (has_time and not is_coded):
        return "events"
    if "station" in has or ("id" in has and ("elevation" in has or "depth" not in has)):
        return "stations"
    return "events" if "id" in has else ""


def lacking(columns: dict[str, Column]) -> str:
    """What a header that makes no table is short of, or "" if it is not even close to one."""
    has = set(columns) | ({"time"} if not columns.keys().isdisjoint(TIME_MEANINGS) else set())
    tables = {
        "picks": ("event_id", "station", "phase", "time"),
        "stations": ("station", "latitude", "longitude"),
        "events": ("event_id", "time", "latitude", "longitude"),
        "velocities": ("depth", "vp", "vs"),
    }
    kind = max(tables, key=lambda kind: len(has.intersection(tables[kind])) / len(tables[kind]))
    missing = [name for name in tables[kind] if name not in has]
    if len(tables[kind]) - len(missing) < 2:
        return ""
    return f"as a table of {kind}, it lacks the column {' and '.join(missing)}"


@lru_cache(maxsize=4096)
def _name_and_unit(title: str) -> tuple[str, str]:
    text, unit = plain(title), ""
    if bracketed := _BRACKETED.fullmatch(text):
        text, unit = bracketed.groups()
    elif letters(text) not in _MEANING:
        suffixed = _UNIT_SUFFIX.fullmatch(text) or _JOINED_UNIT.fullmatch(text)
        if suffixed:
            text, unit = suffixed.groups()
        elif prefixed := re.fullmatch(r"(local|yerel|utc)[ _]*(.+)", text):
            unit, text = prefixed.groups()
    return letters(text), unit.strip()


def letters(text: str) -> str:
    """Only the lower-case ASCII letters and the digits of a text."""
    return re.sub(r"[^a-z0-9]", "", text)
