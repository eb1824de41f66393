"""The choices that training leaves to the user, checked before any work is done."""

import importlib.util
from dataclasses import dataclass

from whalesift.errors import UsageError, missing_extra
from whalesift.features.inputs import FEATURES
from whalesift.models.calibration import read_odds
from whalesift.settings.fields import Choice, Number

_KINDS = {
    "network": Choice(options=tuple(FEATURES)),
    "steps": Number(low=1, high=1_000_000, whole=True, words={"auto": None}),
    "seed": Number(low=0, high=2**32 - 1, whole=True),
    "device": Choice(options=("auto", "cpu", "cuda", "mps")),
}


@dataclass(frozen=True, kw_only=True)
class TrainingOptions:
    """See `whalesift.train` for the fields. Making one fails if it needs a missing extra."""

    network: str = "builtin"
    frozen: bool = False
    steps: int | None = None
    prior_odds: float | str | None = None
    seed: int = 0
    device: str = "auto"

    @property
    def given_odds(self) -> float | None:
        """`prior_odds` as a number, if the user gave any."""
        return None if self.prior_odds is None else read_odds(self.prior_odds)

    def __post_init__(self) -> None:
        for name, kind in _KINDS.items():
            object.__setattr__(self, name, kind.read(name, getattr(self, name)))
        if self.prior_odds is not None:
            read_odds(self.prior_odds)
        if self.frozen and self.network != "resnet50":
            raise UsageError(
                "`frozen` keeps pretrained weights, and only `network='resnet50'` has any."
            )
        if self.network == "builtin":
            if (self.steps, self.device) != (None, "auto"):
                raise UsageError(
                    "`steps` and `device` are for `network='compact'` and `network='resnet50'`. "
                    "Leave them out, or choose one of those."
                )
            return
        needed = ["torch", "onnx"]
        if self.network == "resnet50":
            needed += ["onnxscript", "transformers"]
        if not all(map(_is_installed, needed)):
            raise missing_extra(f"`network={self.network!r}`", "train")


def _is_installed(package: str) -> bool:
    try:
        return importlib.util.find_spec(package) is not None
    except (ImportError, ValueError):
        return False
