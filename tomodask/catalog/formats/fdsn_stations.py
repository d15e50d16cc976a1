"""The text format of FDSN station services, at station or channel level."""

import math
import re
from collections import defaultdict

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.sensors import preference, sensor_elevation_m
from tomodask.catalog.formats.source import Source
from tomodask.catalog.formats.table.delimited import barred_rows

NAME = "FDSN station text"

_HEADER = re.compile(
    r"#?\s*Network\s*\|\s*Station\s*\|\s*(Location\s*\|\s*Channel\s*\|\s*)?Latitude\s*\|\s*Longitude"
    r"\s*\|\s*Elevation\s*\|\s*(SiteName|Depth)",
    re.I,
)
_ROW = re.compile(r"\w*\|\w+\|([^|]*\|){4}(([^|]*\|){9})?\d{4}-\d\d-\d\dT[^|]*\|")


def recognise(source: Source) -> bool:
    return source.has(_HEADER) or bool(_ROW.match(source.head[0]))


def parse(source: Source, found: Records) -> None:
    channels = defaultdict(list)
    for number, cells in barred_rows(source, _HEADER):
        with found.at(number):
            if len(cells) >= 17:
                depth_m = fields.optional(cells[7], "sensor depth")
                row = (
                    preference(cells[3]),
                    number,
                    fields.station_place(*cells[4:7]),
                    depth_m,
                    fields.epoch(*cells[15:17]),
                )
                channels[cells[0], cells[1]].append(row)
            elif len(cells) in (8, 9):
                found.station(
                    cells[1],
                    *fields.station_place(*cells[2:5]),
                    cells[0],
                    *fields.epoch(*cells[6:8]),
                )
            else:
                raise ValueError(f"the row has {len(cells)} cells, where FDSN text has 8 or 17")
    for (network, code), rows in channels.items():
        # The ground's level is known only from a sensor that stands on it.
        ground_m = next((place[2] for _, _, place, depth_m, _ in rows if depth_m == 0), math.nan)
        for _, number, (latitude, longitude, elevation_m), depth_m, epoch in sorted(rows):
            with found.at(number):
                elevation_m = sensor_elevation_m(elevation_m, depth_m, ground_m)
                found.station(code, latitude, longitude, elevation_m, network, *epoch)
