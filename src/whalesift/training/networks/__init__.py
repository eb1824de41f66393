"""The networks and how they fit. This package needs the `train` extra."""

from whalesift.training.networks.compact import CompactTrainer
from whalesift.training.networks.export import model_file
from whalesift.training.networks.resnet import ResNetTrainer
from whalesift.training.networks.trainer import Trainer

TRAINERS: dict[str, type[Trainer]] = {"compact": CompactTrainer, "resnet50": ResNetTrainer}
