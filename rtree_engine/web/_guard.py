"""Keeps other web sites out of the server, and foreign content out of the page."""

import ipaddress
import re
from collections.abc import Iterable

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rtree_engine.web._http import failure

RESPONSE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

AUTHORITY = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d+)?", re.ASCII)


class Hosts:
    """The names that a request may call the server by.

    A site can point a name of its own at this machine and then read the answers as its own (DNS
    rebinding), so names must be listed. It cannot do that with an address. Ports are not compared,
    because a tunnel changes them.
    """

    def __init__(self, listening_on: str, allowed: Iterable[str]) -> None:
        self._names = {"localhost", listening_on.lower()}
        self._any_address = listening_on != "localhost" and not is_loopback(listening_on)
        for name in allowed:
            if (host := host_of(name)) is None:
                raise ValueError(f"{name!r} is not a host name such as photos.example")
            self._names.add(host)

    def __contains__(self, authority: str) -> bool:
        host = host_of(authority)
        if host is None:
            return False
        if host in self._names or is_loopback(host):
            return True
        return self._any_address and address_of(host) is not None


def host_of(authority: str) -> str | None:
    match = AUTHORITY.fullmatch(authority.lower())
    return None if match is None else match["ipv6"] or match["name"]


def address_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = address_of(host)
    return address is not None and address.is_loopback


class Guard:
    """Middleware that refuses foreign requests and adds `RESPONSE_HEADERS` to every answer."""

    def __init__(self, app: ASGIApp, hosts: Hosts) -> None:
        self._app = app
        self._hosts = hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(RESPONSE_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        objection = self._objection(scope) if scope["type"] == "http" else None
        respond = self._app if objection is None else failure(403, objection)
        await respond(scope, receive, send_with_headers)

    def _objection(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("Host", "").lower()
        if host not in self._hosts:
            return f"this server does not answer to the name {host!r}: see --allow-host"
        origin = headers.get("Origin")
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        # Browsers send no Origin when they fetch a picture. A link to the page is harmless.
        embedded = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if foreign or (embedded and scope["path"] != "/"):
            return "requests from other sites are refused"
        return None
