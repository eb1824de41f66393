"""Settings of the subband detector."""

from dataclasses import dataclass
from typing import ClassVar

from whalesift.settings.base import Settings


@dataclass(frozen=True, kw_only=True)
class SubbandSettings(Settings):
    method: ClassVar[str] = "subband"
