"""The API's settings, from `RELIPLAN_*` environment variables."""

from pydantic import Field, SecretStr, field_validator

from worker.settings import JobSettings


class Settings(JobSettings):
    api_keys: SecretStr | None = None
    max_body_mb: float = Field(16, gt=0)
    max_queued_jobs: int = Field(1000, gt=0)
    max_evaluation_seconds: float = Field(2, gt=0)
    max_job_seconds: float = Field(3600, gt=0)
    max_sweep_seconds: float = Field(86400, gt=0)

    @field_validator("api_keys")
    @classmethod
    def _check_keys(cls, keys: SecretStr | None) -> SecretStr | None:
        # A list of blanks must not pass for no list, and open the service.
        if keys is not None and not keys.get_secret_value().replace(",", "").strip():
            raise ValueError("it holds no key")
        return keys

    @property
    def keys(self) -> list[str]:
        listed = self.api_keys.get_secret_value().split(",") if self.api_keys else []
        return [key.strip() for key in listed if key.strip()]
