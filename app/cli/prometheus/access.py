"""How to reach the server: its address, credentials and certificates. No message made here shows a secret."""

import base64
import os
import re
import ssl
from pathlib import Path

import httpx

from app.cli.prometheus.options import VARIABLE_PREFIX, QueryOptions
from app.errors import Invalid

# What people copy along from a browser or a script.
_ENDPOINT = re.compile(r"(/api/v1(/query(_range)?)?|/graph)?/*$")
_HEADER = re.compile(r"([\w!#$%&'*+.^`|~-]+)[ \t]*:[ \t]*([ -~]*)", re.ASCII)
# Hiding a tenant called "1" would garble every message, and protect nothing.
_SHORTEST_SECRET = 4
_LARGEST_FILE = 2**16


def _parse_url(given: str) -> httpx.URL:
    try:
        url = httpx.URL(given if "://" in given else f"http://{given}")
        # A password with a bare / or # ends the host early, and the rest of it would be shown as the path.
        is_cut_short = not url.userinfo and "@" in given
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16 and not is_cut_short:
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    raise Invalid("write it like http://localhost:9090, and give any password with --password-file", "--prometheus")


def without_secrets(url: httpx.URL) -> str:
    """A URL without its user, password and query."""
    return str(url.copy_with(userinfo=b"", query=None, fragment=None))


class Access:
    """The server's address, and what proves who is asking."""

    def __init__(self, asked: QueryOptions) -> None:
        self._asked, self._url = asked, _parse_url(asked.prometheus or "")
        self.address = _ENDPOINT.sub("", without_secrets(self._url), count=1)
        """All that comes before `/api/v1`. It may be shown."""
        self.parameters = self._url.params
        """Those of the URL, which go with every request."""
        self._secrets: set[str] = set()
        self._last_read: dict[Path, str] = {}
        self.headers()

    def _read(self, path: Path, flag: str) -> str:
        # A pipe can be read only once, and a file may be missing for a moment while it is replaced.
        if path not in self._last_read or path.is_file():
            try:
                with path.open(encoding="utf-8-sig") as file:
                    self._last_read[path] = file.read(_LARGEST_FILE).strip("\r\n")
            except OSError as error:
                # The path is not named, since a slip may have put the secret itself there.
                raise Invalid(f"cannot read the file: {error.strerror}", flag) from None
            except UnicodeError:
                raise Invalid("the file is not text in UTF-8", flag) from None
        return self._last_read[path]

    def _setting(self, name: str, flag: str | None, file: Path | None = None) -> str:
        if flag and file:
            raise Invalid(f"give either this or --{name}-file", f"--{name}")
        return (
            self._read(file, f"--{name}-file") if file else flag or os.environ.get(VARIABLE_PREFIX + name.upper(), "")
        )

    def _authorization(self) -> str | None:
        asked = self._asked
        token = self._setting("token", asked.token, asked.token_file).strip()
        user = self._setting("user", asked.user or self._url.username)
        in_the_url = None if asked.password_file else self._url.password
        password = self._setting("password", asked.password or in_the_url, asked.password_file)
        if token and (user or password):
            raise Invalid(f"give either a token or a user and password; check {VARIABLE_PREFIX}* too", "--token")
        if password and not user:
            raise Invalid("a password needs a user", "--user")
        if not re.fullmatch("[!-~]*", token):
            raise Invalid("a token is one word in ASCII, without `Bearer`", "--token")
        self._secrets |= {token, password} - {""}
        if user:
            return "Basic " + base64.b64encode(f"{user}:{password}".encode(errors="surrogateescape")).decode()
        return f"Bearer {token}" if token else None

    def headers(self) -> httpx.Headers:
        """Those for the next request. Files are read again, so that a rotated secret is picked up."""
        asked, headers = self._asked, httpx.Headers()
        if authorization := self._authorization():
            headers["Authorization"] = authorization
        lines = [*self._setting("header", None, asked.header_file).splitlines(), *(asked.header or ())]
        for line in filter(None, map(str.strip, lines)):
            if not (match := _HEADER.fullmatch(line)):
                raise Invalid("write each header like 'X-Scope-OrgID: shop', in ASCII", "--header")
            headers[match[1]] = match[2]
        values = [*headers.values(), *self.parameters.values()]
        # A server may echo a value without its scheme, such as `Bearer`.
        parts = {part for value in values for part in (value, value.rpartition(" ")[2])}
        self._secrets |= {part for part in parts if len(part) >= _SHORTEST_SECRET}
        return headers

    def redacted(self, text: str) -> str:
        """A server's words, with any secret that they echo hidden."""
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def _tls(self) -> ssl.SSLContext:
        asked = self._asked
        if asked.client_key and not asked.client_cert:
            raise Invalid("it belongs to a certificate; give --client-cert too", "--client-key")
        if self._url.scheme == "http":
            if asked.ca_file or asked.client_cert:
                raise Invalid("certificates need a URL that starts with https://", "--prometheus")
            # Loading the usual certificates takes longer than a query.
            return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            context = ssl.create_default_context(cafile=asked.ca_file) if asked.ca_file else httpx.create_ssl_context()
        except OSError as error:
            raise Invalid(f"cannot load certificates from it: {error.strerror}", "--ca-file") from None
        if not asked.ca_file:
            context.load_default_certs()
        if asked.client_cert:
            try:
                context.load_cert_chain(asked.client_cert, asked.client_key, password="")
            except OSError as error:
                raise Invalid(f"cannot load it with an unencrypted key: {error.strerror}", "--client-cert") from None
        return context

    def client(self, timeout: httpx.Timeout) -> httpx.Client:
        """A client for the server. It follows no redirect, so credentials go nowhere else."""
        is_local = self._url.host in ("localhost", "127.0.0.1", "::1")
        return httpx.Client(verify=self._tls(), timeout=timeout, follow_redirects=False, trust_env=not is_local)
