"""The settings under `archive:` in a scenario."""

from pydantic import Field

from seizbed.settings import Settings


class ArchiveSettings(Settings):
    """How much EEG a record keeps, over all its patients. None lifts a limit."""

    keep_s: float | None = Field(default=14 * 86_400, ge=1, le=1e10)
    max_mb: float | None = Field(default=10_000, ge=1, le=1e12)

    @property
    def max_bytes(self) -> int | None:
        """The size limit in bytes, or None if there is none."""
        return None if self.max_mb is None else round(self.max_mb * 2**20)
