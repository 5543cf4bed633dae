"""The routes. A request that needs the database opens a connection of its own, which can only read."""

from __future__ import annotations

import json
import logging
import re
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from importlib.resources import files
from typing import NamedTuple

from markupsafe import Markup
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from aerostat.errors import AerostatError, InputError
from aerostat.health.problems import health_of
from aerostat.hub.archive import Archive
from aerostat.hub.fleet import Fleet
from aerostat.hub.journal import HubJournal, require_station
from aerostat.journal.database import StorageError
from aerostat.journal.record import MALFORMED
from aerostat.journal.store import JournalReader
from aerostat.web import laboratory_pages, station_pages
from aerostat.web.laboratory_pages import Journals
from aerostat.web.metrics import metrics
from aerostat.web.page import Page
from aerostat.web.rendering import render

log = logging.getLogger(__name__)

_PAGES_KEPT = 64
_USUAL_COUNT = 30
_MOST_COUNT = 3750
# However many people watch a page that keeps changing, it takes only this share of a processor.
_DUTY = 0.1
_TYPES = {
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "xml": "application/xml",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html",
}
_NO_PAGE = "There is no such page."

Make = Callable[[Journals], Page]


class _Made(NamedTuple):
    title: str
    body: Markup
    source: object
    """What it was made from."""
    good_until_s: float


def _count(request: Request) -> int:
    text = request.query_params.get("count", "")
    return min(int(text), _MOST_COUNT) or 1 if text.isdecimal() and len(text) < 9 else _USUAL_COUNT


def _is_reload(request: Request) -> bool:
    return request.headers.get("cache-control") in ("no-cache", "max-age=0")


def _html(request: Request, status: int, template: str, **context: object) -> Response:
    text = render(template, request.url.path, query=request.query_params.get("q", ""), **context)
    return Response(text.encode(errors="backslashreplace"), status, media_type="text/html")


def _failure(request: Request, error: Exception, fleet: Fleet | None = None) -> Response:
    status = 500
    title = "This page cannot be made"
    text = str(error)
    if isinstance(error, InputError):
        status = 404
        title = "Not found"
    elif isinstance(error, StorageError):
        status = 503
        title = "The hub's database cannot be read"
    elif not isinstance(error, AerostatError):
        log.error("%s failed.", request.url.path, exc_info=error)
        text = (
            f"A record is not as it should be ({error!r}). Check the station's journal with: aerostat verify"
        )
    body = render("body.html", request.url.path, page=Page(title, notices=[text]))
    return _html(request, status, "page.html", title=title, body=body, fleet=fleet, now=datetime.now(UTC))


def _elsewhere(request: Request) -> Response:
    if last := re.search(r"/([\w.-]+)/$", request.url.path):
        return RedirectResponse(f"../{last[1]}?{request.url.query}".removesuffix("?"))
    raise InputError(_NO_PAGE)


class Site:
    def __init__(self, open_archive: Callable[[], Archive]) -> None:
        self._open = open_archive
        # The plots cannot be shared by threads. The first page needs none.
        self._working = threading.Lock()
        self._looking = threading.Lock()
        self._last_look: tuple[Fleet | None, float] = None, 0.0
        self._made: OrderedDict[str, _Made] = OrderedDict()
        routes: dict[str, Callable[[Request], Response]] = {
            "/": self._first,
            "/health": self._health,
            "/health/laboratory": self._health,
            "/metrics": self._metrics,
            "/static/{name}": self._static,
            "/{list}": self._list,
            "/stations/{station}": self._of_station,
            "/stations/{station}/{kind}": self._of_station,
            "/stations/{station}/{kind}/{number}": self._of_station,
            "/{other:path}": _elsewhere,
        }
        self.app = Starlette(
            routes=[Route(path, answer) for path, answer in routes.items()],
            middleware=[Middleware(GZipMiddleware, compresslevel=1)],
            exception_handlers={AerostatError: _failure},
        )

    def _connect(self) -> Archive:
        try:
            return self._open()
        except InputError as error:
            raise StorageError(str(error)) from None

    def _fleet(self, request: Request) -> Fleet:
        """Readers who come within a second share one look, unless one of them has asked to reload."""
        with self._looking:
            fleet, looked_s = self._last_look
            if not fleet or time.monotonic() > looked_s + 1 or _is_reload(request):
                with self._connect() as archive:
                    self._last_look = (fleet := Fleet(archive)), time.monotonic()
            return fleet

    def _first(self, request: Request) -> Response:
        return _html(request, 200, "first.html", fleet=(fleet := self._fleet(request)), now=fleet.now)

    def _health(self, request: Request) -> Response:
        try:
            health = health_of(self._fleet(request).problems)
        except StorageError as error:
            return JSONResponse({"health": "unknown", "problems": [], "error": str(error)}, 503)
        is_bad = health.health == "critical" and request.url.path.endswith("laboratory")
        return Response(
            json.dumps(health.model_dump(include={"health", "problems"})),
            503 if is_bad else 200,
            media_type=_TYPES["json"],
        )

    def _metrics(self, request: Request) -> Response:
        try:
            return Response(metrics(self._fleet(request)), media_type=CONTENT_TYPE_PLAIN_0_0_4)
        except StorageError as error:
            return PlainTextResponse(str(error), 503)

    def _static(self, request: Request) -> Response:
        for file in files(__package__).joinpath("static").iterdir():
            if file.name == request.path_params["name"]:
                return Response(file.read_bytes(), media_type=_TYPES[file.name.rpartition(".")[2]])
        raise InputError(_NO_PAGE)

    def _made_of(self, request: Request, fleet: Fleet, make: Make) -> _Made:
        key = str(request.url).split("/", 3)[3]
        source = (date.today(), [(each.name, each.records) for each in fleet.stations])

        def kept() -> _Made | None:
            made = self._made.get(key)
            now_s = time.monotonic()
            # Without a new record, only the passing of time can change it.
            grace_s = 60 if made and made.source == source else 0
            return made if made and now_s < made.good_until_s + grace_s else None

        if made := kept():
            return made
        with self._working:
            if not (made := kept()):
                start_s = time.monotonic()
                names = [each.name for each in fleet.stations if each.records]
                with self._connect() as archive:
                    page = make({name: HubJournal(archive, name) for name in names})
                body = render("body.html", request.url.path, page=page)
                took_s = time.monotonic() - start_s
                self._made[key] = made = _Made(
                    page.title, body, source, time.monotonic() + min(took_s / _DUTY, 60.0)
                )
                self._made.move_to_end(key)
                if len(self._made) > _PAGES_KEPT:
                    self._made.popitem(last=False)
            return made

    def _page(self, request: Request, station: str | None, make: Make) -> Response:
        fleet = self._fleet(request).of(station) if station else self._fleet(request)
        try:
            made = self._made_of(request, fleet, make)
        except (AerostatError, *MALFORMED) as error:
            return _failure(request, error, fleet if station else None)
        return _html(request, 200, "page.html", title=made.title, body=made.body, fleet=fleet, now=fleet.now)

    def _list(self, request: Request) -> Response:
        search = partial(laboratory_pages.search, words=request.query_params.get("q", "").strip()[:200])
        pages: dict[str, Callable[[Journals, int], Page]] = {
            "orders": laboratory_pages.orders,
            "certificates": laboratory_pages.certificates,
            "control": laboratory_pages.control,
            "due": laboratory_pages.due,
            "search": search,
        }
        if not (make := pages.get(request.path_params["list"])):
            raise InputError(_NO_PAGE)
        return self._page(request, None, lambda journals: make(journals, _count(request)))

    def _file(self, station: str, make: Callable[[JournalReader], tuple[str, bytes]]) -> Response:
        with self._connect() as archive, self._working:
            require_station(archive, station)
            name, data = make(HubJournal(archive, station))
        # Only a PDF is shown. The others would be pages of this site, with their customers' text in them.
        how = "inline" if (ending := name.rpartition(".")[2]) == "pdf" else "attachment"
        return Response(data, 200, {"Content-Disposition": f'{how}; filename="{name}"'}, _TYPES[ending])

    def _of_station(self, request: Request) -> Response:
        given = request.path_params
        query = request.query_params
        name = given["station"]
        kind = given.get("kind")
        digits, _, ending = given.get("number", "").partition(".")
        number = int(digits) if digits.isdecimal() and len(digits) < 18 else 0

        def page(make: Callable[..., Page], *arguments: object) -> Response:
            def of(journals: Journals) -> Page:
                if name not in journals:
                    raise InputError(f"The hub holds no record of {name} yet.")
                return replace(make(journals[name], name, *arguments), station=name)

            return self._page(request, name, of)

        match kind, bool(number) if "number" in given else None, ending:
            case None, _, _:
                return page(station_pages.station, _count(request))
            case "items", None, _:
                return page(station_pages.item, query.get("id", ""))
            case "control", None, _:
                return page(station_pages.process, query.get("process", ""))
            case "orders", True, "":
                return page(station_pages.order, number)
            case "certificates", True, "":
                return page(station_pages.certificate, number)
            case "certificates", True, "pdf" | "xml" | "xlsx":
                return self._file(name, partial(station_pages.certificate_file, draft=number, ending=ending))
            case "runs" | "results", True, "":
                return page(station_pages.report, kind, number)
            case "trails", True, "":
                return page(station_pages.trail_of, number, query.getlist("only"))
            case "runs" | "results", True, _ if ending in station_pages.REPORT_FILES:
                return self._file(
                    name, partial(station_pages.report_file, kind=kind, number=number, ending=ending)
                )
        raise InputError(_NO_PAGE)
