"""FDSN StationXML: a row for each epoch of a station, at the depth of its seismometer."""

from collections.abc import Iterable

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.sensors import preference, sensor_elevation_m
from tomodask.catalog.formats.source import Source
from tomodask.catalog.formats.xml_text import Element, children, elements, root_name, text_of
from tomodask.catalog.text import text_chunks

NAME = "StationXML"


def recognise(source: Source) -> bool:
    return root_name(source) == "FDSNStationXML"


def parse(source: Source, found: Records) -> None:
    parse_text(text_chunks(source.path), found)


def parse_text(chunks: Iterable[str], found: Records) -> None:
    # Responses are named only so that they are emptied as they pass: they are most of a file.
    for element in elements(chunks, ("Station", "Response"), found.file):
        if element.tag.endswith("Station"):
            with found.at(element.sourceline):
                _read_station(element, found)


def _read_station(element: Element, found: Records) -> None:
    parts = children(element)
    texts = (text_of(parts, name) for name in ("Latitude", "Longitude", "Elevation"))
    latitude, longitude, elevation_m = fields.station_place(*texts)
    channels = list(element.iterchildren("{*}Channel"))
    if channels:
        sensor = children(min(channels, key=lambda channel: preference(channel.get("code", ""))))
        own_m, depth_m = (
            fields.optional(text_of(sensor, n), n.lower()) for n in ("Elevation", "Depth")
        )
        if depth_m > 0:
            elevation_m = sensor_elevation_m(own_m, depth_m, elevation_m)
    network = element.getparent().get("code", "")
    epoch = fields.epoch(element.get("startDate", ""), element.get("endDate", ""))
    found.station(element.get("code", ""), latitude, longitude, elevation_m, network, *epoch)
