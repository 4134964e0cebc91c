"""HTTP access control: who may read and who may write."""

import base64
import binascii
import hmac
import secrets
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from monitor.config.network import HttpConfig, is_loopback
from monitor.errors import InputError

_PROBES = ("/healthz", "/readyz")
FORM_PATH = "/acknowledge"  # the one route that a page may write to


@dataclass(frozen=True)
class FormToken:
    """What a page puts in its form, which another site's page can't read."""

    value: str = field(repr=False)
    asks_for_token: bool


@dataclass(frozen=True)
class Access:
    """The access rules. ``key`` is a token for local commands, kept beside the database."""

    token: str | None = field(repr=False)
    key: str = field(repr=False)
    loopback: bool
    public_read: bool
    _form_secret: str = field(default_factory=secrets.token_urlsafe, repr=False)

    @staticmethod
    def of(config: HttpConfig, key: str) -> "Access":
        access = Access(config.token(), key, is_loopback(config.host), config.public_read)
        if not (access.loopback or access.token or access.public_read):
            raise InputError(
                f"http.listen = {config.listen} can be reached from other machines; set "
                "TAILWATCH_HTTP_TOKEN, or http.public_read = true to allow reading alone"
            )
        return access

    def refusal(self, method: str, path: str, headers: Headers) -> tuple[int, str] | None:
        reading = method in ("GET", "HEAD")
        if reading and (self.public_read or path in _PROBES):
            return None
        if self._authorised(headers.get("authorization", ""), reading):
            return None
        is_form = method == "POST" and path == FORM_PATH
        if is_form and self.form_token and not _from_own_page(headers):
            return 403, "only Tailwatch's own page may send this form"
        if is_form and self.token:
            return None  # the form carries the token, and ``form_refusal`` checks it
        if self.token:
            return 401, "this needs the header `Authorization: Bearer <token>`"
        if not self.loopback:
            return 403, "this address is open for reading only; writing needs TAILWATCH_HTTP_TOKEN"
        # A page can point a name of its own at 127.0.0.1, but it can't change the Host header.
        if not _names_loopback(headers.get("host", "localhost")):
            return 403, "without a token, the Host header must be localhost or a loopback address"
        # Browsers mark every write with its Origin, and scripts don't.
        if not (reading or is_form) and ("origin" in headers or "sec-fetch-site" in headers):
            return 403, "a web page may not write here"
        return None

    @property
    def form_token(self) -> FormToken | None:
        """None where nobody may write, so that pages show no form."""
        may_write = self.token or self.loopback
        return FormToken(self._form_secret, bool(self.token)) if may_write else None

    def form_refusal(self, form_token: str, token: str) -> str | None:
        """Why a form's fields don't allow it to write. A browser's stored password never does."""
        if not hmac.compare_digest(form_token.encode(), self._form_secret.encode()):
            return "the form is not from this run of the daemon; go back, reload and send it again"
        if self.token and not self._authorised(f"Bearer {token}", reading=False):
            return "the access token is wrong; go back and enter it again"
        return None

    def _authorised(self, header: str, reading: bool) -> bool:
        scheme, _, given = header.partition(" ")
        offered = given.encode()
        if scheme.lower() == "basic" and reading:
            # A browser asks for this as a password. It resends it unasked, so it may only read.
            try:
                offered = base64.b64decode(offered).partition(b":")[2]
            except binascii.Error:
                return False
        elif scheme.lower() != "bearer":
            return False
        return any(hmac.compare_digest(offered, s.encode()) for s in (self.token, self.key) if s)


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._access.refusal(scope["method"], scope["path"], Headers(scope=scope))
        if refusal is None:
            await self._app(scope, receive, send)
            return
        challenge = {"WWW-Authenticate": 'Basic realm="Tailwatch"'} if refusal[0] == 401 else {}
        await JSONResponse({"detail": refusal[1]}, refusal[0], challenge)(scope, receive, send)


def _from_own_page(headers: Headers) -> bool:
    """Whether the browser says so. No page can set these headers."""
    if site := headers.get("sec-fetch-site"):  # unlike Host, a proxy leaves it as it was
        return site == "same-origin"
    return headers.get("origin", "").partition("://")[2] == headers.get("host", "-")


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
