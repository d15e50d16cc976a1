"""FDSN StationXML, which goes beside QuakeML."""

from collections.abc import Iterator
from datetime import UTC, datetime
from xml.sax.saxutils import escape, quoteattr

import pandas as pd

from tomodask.catalog.writers.markup import DECLARATION, xml_time


def station_lines(stations: pd.DataFrame) -> Iterator[str]:
    yield DECLARATION
    yield '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.2">'
    yield f"<Source>tomodask</Source><Created>{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}</Created>"
    for network, members in stations.groupby("network", sort=False):
        yield f"<Network code={quoteattr(network)}>"
        for row in members.itertuples():
            edges = {"startDate": row.start, "endDate": row.end}
            epoch = "".join(
                f' {edge}="{xml_time(at)}"' for edge, at in edges.items() if pd.notna(at)
            )
            yield (
                f"<Station code={quoteattr(row.station)}{epoch}>"
                f"<Latitude>{row.latitude!r}</Latitude><Longitude>{row.longitude!r}</Longitude>"
                f"<Elevation>{row.elevation_m!r}</Elevation>"
                f"<Site><Name>{escape(row.station)}</Name></Site></Station>"
            )
        yield "</Network>"
    yield "</FDSNStationXML>"
