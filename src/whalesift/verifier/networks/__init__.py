"""The networks and how they learn. This package needs the `train` extra."""

from whalesift.verifier.networks.compact import CompactTrainer
from whalesift.verifier.networks.export import model_file
from whalesift.verifier.networks.resnet import ResNetTrainer
from whalesift.verifier.networks.trainer import Trainer

TRAINERS: dict[str, type[Trainer]] = {"compact": CompactTrainer, "resnet50": ResNetTrainer}

__all__ = ["TRAINERS", "model_file"]
