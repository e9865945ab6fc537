"""The service's settings. Each is also a `WALKWATCH_*` environment variable."""

from pathlib import Path

from platformdirs import user_data_path
from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

PREFIX = "WALKWATCH_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1, le=256)
    data_dir: Path = Field(default_factory=lambda: user_data_path("walkwatch"))
    redis_url: str | None = Field(None, repr=False)
    key_prefix: str = Field("walkwatch", pattern=r"^[A-Za-z0-9_.:-]{1,64}$")

    history: int = Field(2_500, ge=1, le=1_000_000)
    max_alarms: int = Field(160_000, ge=1)
    max_alarms_per_stream: int = Field(1_000, ge=1)
    idempotency_seconds: int = Field(3_600, ge=1)
    cache_megabytes: int = Field(1_024, ge=0)

    max_body_bytes: int = Field(16 * 2**20, ge=1)
    max_batch: int = Field(100_000, ge=1)
    max_streams: int = Field(100_000, ge=1)
    max_simulations: int = Field(8, ge=1)
    simulation_seconds: float = Field(300, gt=0)

    def as_environment(self) -> dict[str, str]:
        """For worker processes to read."""
        values = self.model_dump(mode="json", exclude_none=True)
        return {PREFIX + name.upper(): str(value) for name, value in values.items()}
