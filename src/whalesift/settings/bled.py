"""Settings of the bled detector."""

from dataclasses import dataclass
from typing import ClassVar

from whalesift.settings.base import Settings


@dataclass(frozen=True, kw_only=True)
class BledSettings(Settings):
    method: ClassVar[str] = "bled"
