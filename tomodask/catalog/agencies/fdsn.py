"""Any service with FDSN's event and station interfaces."""

import io
from datetime import datetime
from functools import cached_property, partial
from typing import Any

from lxml import etree

from tomodask.catalog.agencies.client import (
    BadReplyError,
    Client,
    CutShortError,
    NotFoundError,
    ServiceError,
    TooMuchError,
    excerpt,
)
from tomodask.catalog.agencies.service import Query, Service, iso

PAGE = 500
_BOX = ("minlongitude", "maxlongitude", "minlatitude", "maxlatitude")
_LONG_AGO = datetime(1900, 1, 1)


class Fdsn(Service):
    instead = "no application.wadl under /fdsnws lists them"

    def __init__(self, client: Client, query: Query) -> None:
        super().__init__(client, query)
        self.name = self._url = str(query.url)

    def offers(self, kind: str) -> bool:
        if kind == "stations":
            return self._parameters_of("station") is not None
        return self._optional is not None and (
            kind == "events" or "includearrivals" in self._optional
        )

    def events(self, start: datetime, end: datetime, with_picks: bool) -> list[bytes]:
        """Pages are read until one is empty, since a server may cap them below what was asked."""
        optional = self._optional or set()
        wanted = {
            **self.query.box(*_BOX),
            "minmagnitude": self.query.min_magnitude,
            "includearrivals": "true" if with_picks else None,
            # Oldest first, so that an event which arrives meanwhile does not shift the pages.
            "orderby": "time-asc" if "orderby" in optional else None,
        }
        is_paged = {"limit", "offset"} <= optional
        pages: list[bytes] = []
        seen: set[str] = set()
        offset = 1
        while True:
            paging = {"limit": PAGE, "offset": offset} if is_paged else {}
            body = self._events(start, end, **wanted, **paging)
            ids = _event_ids(body) if body else []
            if body is None or not ids:
                return pages
            if seen.issuperset(ids):
                if len(seen) >= PAGE:
                    raise TooMuchError(f"{self._url} ignores `offset`")
                return pages
            pages.append(body)
            seen.update(ids)
            offset += len(ids)
            if not is_paged:
                return pages

    def holds(self, start: datetime, is_empty: bool) -> bool:
        """An empty period was quiet only if the service has some event before it."""
        if not is_empty or "limit" not in (self._optional or ()):
            return True
        body = self._events(_LONG_AGO, start, limit=1)
        return body is not None and bool(_event_ids(body))

    def stations(self) -> bytes | None:
        return ask_for_stations(self, self._url, self.query.networks)

    @cached_property
    def _optional(self) -> set[str] | None:
        return self._parameters_of("event")

    def _parameters_of(self, interface: str) -> set[str] | None:
        """The parameters that an interface takes, or None if the server lacks it."""
        names = partial(_attributes, root="application", tag="param", attribute="name")
        try:
            body = self.ask(f"{self._url}/fdsnws/{interface}/1/application.wadl", {}, names)
        except NotFoundError:
            return None
        return set(names(body))

    def _events(self, start: datetime, end: datetime, **filters: Any) -> bytes | None:
        period = {"starttime": iso(start), "endtime": iso(end)}
        return self.client.ask(f"{self._url}/fdsnws/event/1/query", period | filters, _event_ids)


def ask_for_stations(service: Service, url: str, networks: tuple[str, ...]) -> bytes | None:
    """As XML, which shows when it is cut short. Named networks are taken whole."""
    wanted = {"network": ",".join(networks)} if networks else service.query.box(*_BOX)
    if not wanted:
        raise ServiceError(f"{url} would list every station on Earth; give --network or --region")
    codes = partial(_attributes, root="FDSNStationXML", tag="Station", attribute="code")
    body = service.client.ask(
        f"{url}/fdsnws/station/1/query", {"level": "station", **wanted}, codes
    )
    return body if body and codes(body) else None


def _event_ids(body: bytes) -> list[str]:
    return _attributes(body, root="quakeml", tag="event", attribute="publicID")


def _attributes(body: bytes, root: str, tag: str, attribute: str) -> list[str]:
    """One attribute of every such element, if the reply is a whole document of that kind."""
    found, is_expected = [], False
    elements = etree.iterparse(
        io.BytesIO(body), events=("start", "end"), resolve_entities=False, no_network=True
    )
    try:
        for edge, element in elements:
            name = element.tag.rpartition("}")[2]
            if not is_expected and name != root:
                break
            is_expected = True
            if edge == "end" and name == tag:
                found.append(element.get(attribute, ""))
                element.clear()
    except etree.XMLSyntaxError:
        if is_expected:
            raise CutShortError("the XML is cut short") from None
    if not is_expected:
        raise BadReplyError(f"the reply is no {root} document: {excerpt(body)}")
    return found
