"""The service's settings. Each is also a `WALKWATCH_*` environment variable."""

import re
from functools import cached_property
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import quote, urlsplit

from platformdirs import user_data_path
from pydantic import Field, field_validator
from pydantic_core import PydanticUseDefault
from pydantic_settings import BaseSettings, SettingsConfigDict

from app import VARIABLE_PREFIX
from monitors import Config, ConfigError, parse_model

PREFIX = VARIABLE_PREFIX
_SERVICE_LINK = re.compile(r"(tcp|udp|sctp)://[^/\s]+:\d+")


class Settings(BaseSettings):
    """All that an operator can set. The pages under docs/ say what each means."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1, le=256)
    # The proxy should be the one to close an idle connection. Prometheus keeps one for 300 seconds, and Google's
    # load balancers for 600.
    keep_alive_seconds: int = Field(620, ge=1, le=86_400)
    data_dir: Path = Field(default_factory=lambda: user_data_path("walkwatch"))
    redis_url: str | None = Field(None, repr=False)
    key_prefix: str = Field("walkwatch", pattern=r"^[A-Za-z0-9_.:-]{1,64}$")

    config: Path | None = None
    rules_file: Path | None = None
    timezone: str | None = None

    api_key: str | None = Field(None, min_length=16, pattern=r"^[!-~]+$", repr=False)
    allow_no_key: bool = False
    allowed_hosts: str = ""
    public_url: str | None = Field(None, pattern=r"^https?://[^\s/@\[]*[^\s@?#]*$")

    webhook_allow_private: bool = False
    webhook_timeout_seconds: float = Field(10, gt=0, le=300)
    webhook_retry_seconds: float = Field(0.5, gt=0)
    webhook_attempts: int = Field(21, ge=1, le=1_000)
    alertmanager_resend_seconds: float = Field(60, gt=0, le=86_400)

    end_after_seconds: float = Field(300, gt=0, le=1e9)
    expire_idle_seconds: float | None = Field(None, gt=0, le=1e10)
    history: int = Field(2_500, ge=1, le=1_000_000)
    max_alarms: int = Field(160_000, ge=1)
    max_alarms_per_stream: int = Field(1_000, ge=1)
    idempotency_seconds: int = Field(3_600, ge=1)
    cache_megabytes: int = Field(1_024, ge=0)

    max_body_bytes: int = Field(16 * 2**20, ge=1)
    max_batch: int = Field(100_000, ge=1)
    max_streams: int = Field(100_000, ge=1)
    max_requests: int = Field(1_024, ge=1)
    max_waiting_bytes: int = Field(64 * 2**20, ge=1)
    max_simulations: int = Field(8, ge=1)
    simulation_seconds: float = Field(300, gt=0)

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_a_service_link(cls, value: object) -> object:
        """Kubernetes and Docker set WALKWATCH_PORT to the address of a Service or link that is named walkwatch."""
        if isinstance(value, str) and _SERVICE_LINK.fullmatch(value):
            raise PydanticUseDefault
        return value

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            return name and parse_model(Config, {"timezone": name}).timezone
        except ConfigError as error:
            raise ValueError(error.reason) from None

    @cached_property
    def is_exposed(self) -> bool:
        """Whether it listens beyond loopback."""
        try:
            return not ip_address(self.host).is_loopback
        except ValueError:
            return self.host != "localhost"

    @property
    def local_address(self) -> str:
        """The URL at which this machine reaches the service."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}"

    @property
    def own_address(self) -> str:
        """The URL at which people reach the service, for links in messages."""
        return (self.public_url or self.local_address).rstrip("/")

    @property
    def own_netloc(self) -> str:
        """The host and port of `own_address`."""
        return urlsplit(self.own_address).netloc.lower()

    @cached_property
    def path_prefix(self) -> str:
        """The path that a proxy puts the service under, percent-encoded, or nothing."""
        return quote(urlsplit(self.own_address).path, safe="/%:@!$&'()*+,;=")

    @cached_property
    def known_hosts(self) -> frozenset[str]:
        """The host names, besides localhost, that a service with no key answers to."""
        allowed = self.allowed_hosts.lower().replace(",", " ").split()
        return frozenset([*allowed, urlsplit(self.own_address).hostname or "localhost"])

    def as_environment(self) -> dict[str, str]:
        """The settings as environment variables, for worker processes to read."""
        values = self.model_dump(mode="json", exclude_none=True)
        return {PREFIX + name.upper(): str(value) for name, value in values.items()}
