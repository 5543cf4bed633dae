"""The web server, and the guard that every request passes."""

from __future__ import annotations

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aerostat.errors import AerostatError
from aerostat.hub.archive import Archive
from aerostat.journal.database import StorageError
from aerostat.web.access import LOCKOUT_S, Access, FailedLogins

try:
    import uvicorn
    from starlette.datastructures import Headers, MutableHeaders
    from starlette.responses import PlainTextResponse
    from starlette.types import ASGIApp, Message, Receive, Scope, Send

    from aerostat.web.site import Site
except ModuleNotFoundError:
    raise AerostatError("The pages need more libraries. Install Aerostat with its [web] extra.") from None

log = logging.getLogger(__name__)

# Should text ever get through as markup, it could still run nothing and fetch nothing.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def guarded(app: ASGIApp, access: Access) -> ASGIApp:
    failures = FailedLogins()

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        address = (scope.get("client") or [""])[0]
        answer = app
        if not access.knows(headers.get("host", "")):
            answer = PlainTextResponse("The pages do not have this name. Add it with --allow-host.\n", 400)
        elif failures.bars(address):
            text = f"Too many logins have failed. Try again in {LOCKOUT_S // 60} minutes.\n"
            answer = PlainTextResponse(text, 429, {"Retry-After": str(LOCKOUT_S)})
        elif access.admits(headers.get("authorization", "")):
            failures.admitted.add(address)
        else:
            if "authorization" in headers:
                failures.add(address)
                log.warning("A login from %s has failed.", address)
            challenge = {"WWW-Authenticate": 'Basic realm="Aerostat", charset="UTF-8"'}
            answer = PlainTextResponse("Log in to see the pages.\n", 401, challenge)
        await answer(scope, receive, send_with_headers)

    return guard


@contextmanager
def serving(open_archive: Callable[[], Archive], access: Access, stop: threading.Event) -> Iterator[str]:
    """Yields the URL. It sets `stop` if the server ends by itself."""
    try:
        open_archive().close()
    except StorageError as error:
        log.error("%s The pages will say so until it works.", error)
    is_v6 = ":" in access.host
    tls = access.tls
    try:
        listener = socket.create_server(
            (access.host, access.port), family=socket.AF_INET6 if is_v6 else socket.AF_INET
        )
    except OSError as error:
        raise AerostatError(
            f"The pages cannot listen on port {access.port} of {access.host} "
            f"({os.strerror(error.errno or 0)}). Give another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    settings = uvicorn.Config(
        guarded(Site(open_archive).app, access),
        ssl_context_factory=(lambda *_: tls) if tls else None,
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    server = uvicorn.Server(settings)
    host = f"[{access.host}]" if is_v6 else access.host

    def run() -> None:
        try:
            server.run([listener])
        finally:
            stop.set()

    url = f"http{'s' if tls else ''}://{host}:{listener.getsockname()[1]}/"
    thread = threading.Thread(target=run, name="pages", daemon=True)
    thread.start()
    try:
        yield url
    finally:
        server.should_exit = True
        thread.join(10)
