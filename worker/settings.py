"""The settings that the API and the workers share, from `RELIPLAN_*` environment variables."""

from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class JobSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="RELIPLAN_",
        env_ignore_empty=True,
        hide_input_in_errors=True,
        allow_inf_nan=False,
    )

    redis_url: SecretStr | None = None
    job_ttl_seconds: float = Field(7 * 86400, gt=0, le=1e9)
    lease_seconds: float = Field(15, ge=1)
    drain_seconds: float = Field(30, ge=0)
    job_timeout_seconds: float = Field(4 * 3600, gt=0, le=1e7)
    job_memory_mb: int = Field(4096, gt=0)
    max_result_mb: float = Field(400, gt=0, le=2000)
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    @field_validator("redis_url")
    @classmethod
    def _check_scheme(cls, url: SecretStr | None) -> SecretStr | None:
        if url and urlsplit(url.get_secret_value()).scheme not in ("redis", "rediss", "unix"):
            raise ValueError("it must start with redis://, rediss:// or unix://")
        return url

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.upper()

    @property
    def url(self) -> str:
        """Where Redis is. `reliplan serve` sets it for its children."""
        return self.redis_url.get_secret_value() if self.redis_url else "redis://127.0.0.1:6379"
