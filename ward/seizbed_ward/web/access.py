"""Checks each request's host, origin, size and token, and puts security headers on every answer."""

import ipaddress
import secrets
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 16_384
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Access:
    """The host names that the server answers to, and the token that the API asks for, if any."""

    host_names: frozenset[str] = frozenset()  # besides localhost and addresses
    token: str | None = None

    @staticmethod
    def cookie_name(request: Request) -> str:
        """Return the name of the token's cookie. It has the port, as all ports of a host share cookies."""
        return f"seizbed-{request.url.port or 80}"


class AccessMiddleware:
    """ASGI middleware that refuses what `Access` does not allow, and adds the security headers."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        answer = self._app
        if refusal := self._refusal(Request(scope)):
            status, detail = refusal
            challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            answer = JSONResponse({"detail": detail}, status, challenge)
        await answer(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        """Return the status and the reason with which to refuse a request, or None to let it in."""
        headers = request.headers
        host = headers.get("host", "")
        if not self._is_allowed_host(host):
            remedy = "If it is this machine's, start with --allow-host NAME."
            return 403, f"unknown host name {host[:100]!r}. {remedy}"
        if request.method not in ("GET", "HEAD"):
            origin = headers.get("origin")
            # Browsers say which site a request comes from. Other clients send neither header, and may pass.
            is_own = origin is None or origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")
            if not is_own or headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
                return 403, f"a change from another origin, {(origin or 'unnamed')[:100]!r}, is refused."
        if "transfer-encoding" in headers:
            return 411, "the request has no Content-Length. Give one."
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return 413, f"the request's body is over {MAX_BODY_BYTES:,} bytes."
        if request.scope["path"].startswith("/api") and not self._has_token(request):
            remedy = "Open the link that it printed, or send it as a Bearer token."
            return 401, f"this ward needs its token. {remedy}"
        return None

    def _is_allowed_host(self, host: str) -> bool:
        """Allow known names and any IP address. Another name's owner could point it here (DNS rebinding)."""
        try:
            parts = urlsplit(f"//{host}")
            if parts.netloc != host or "@" in host or parts.port == 0:
                return False
            name = (parts.hostname or "").removesuffix(".")
            return name in ("localhost", *self._access.host_names) or ipaddress.ip_address(name) is not None
        except ValueError:
            return False

    def _has_token(self, request: Request) -> bool:
        if not (token := self._access.token):
            return True
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        given = (
            bearer.strip()
            if scheme.lower() == "bearer"
            else request.cookies.get(Access.cookie_name(request), "")
        )
        return secrets.compare_digest(given.encode(), token.encode())
