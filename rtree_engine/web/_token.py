"""The secret in the link, which keeps out other accounts and other machines."""

import hashlib
import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rtree_engine.web._http import STATIC, failure

COOKIE_SECONDS = 400 * 24 * 3600  # the longest that browsers allow


def make_token(wanted: bool | str) -> str | None:
    if isinstance(wanted, bool):
        return secrets.token_hex(24) if wanted else None
    if not isinstance(wanted, str):
        raise TypeError(f"token must be True, False or a string, not {type(wanted).__name__}")
    if not re.fullmatch(r"[\w-]{8,256}", wanted, re.ASCII):
        raise ValueError("token must be 8 to 256 letters, digits, hyphens or underscores")
    return wanted


class TokenGate:
    """Middleware that refuses whoever lacks the token, except for the page's own static files.

    The link leaves the token in a cookie, since a browser adds no header to a picture's request.
    A `lasting` token is used again after a restart, so its cookie outlives the browser's session.
    """

    def __init__(self, app: ASGIApp, token: str, *, lasting: bool) -> None:
        self._app = app
        self._token = token
        self._lasting_name = hashlib.sha256(token.encode()).hexdigest()[:8] if lasting else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"].startswith("/static/"):
            return await self._app(scope, receive, send)
        request = Request(scope)
        # Cookies ignore ports, so two servers on one host need two names, as do two lasting
        # tokens that take turns on one port.
        cookie = f"rtree-token-{self._lasting_name or request.url.port or 80}"
        in_link = self._matches(request.query_params.get("token", ""))
        scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
        in_header = scheme.lower() in ("bearer", "token") and self._matches(credentials)
        if not (in_link or in_header or self._matches(request.cookies.get(cookie, ""))):
            return await refusal(scope["path"])(scope, receive, send)

        async def send_with_cookie(message: Message) -> None:
            if (in_link or scope["path"] == "/") and message["type"] == "http.response.start":
                value = f"{cookie}={self._token}; Path=/; HttpOnly; SameSite=Lax"
                value += f"; Max-Age={COOKIE_SECONDS}" if self._lasting_name else ""
                MutableHeaders(scope=message).append("Set-Cookie", value)
            await send(message)

        await self._app(scope, receive, send_with_cookie)

    def _matches(self, given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), self._token.encode())


def refusal(path: str) -> Response:
    if path == "/":
        return HTMLResponse((STATIC / "locked.html").read_bytes(), 403)
    return failure(403, "the token is missing or wrong: use the link that rtree-engine printed")
