"""What the training of every network shares: balanced batches, the loop, seeds and the device."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import ClassVar

import numpy as np
import onnx
import torch
from numpy.random import Generator
from torch import Tensor, nn

from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.errors import UsageError
from whalesift.features.inputs import NetworkFeatures, Spectrogram
from whalesift.progress import Progress
from whalesift.training.dataset.examples import Example, TrainingSet
from whalesift.training.options import TrainingOptions


class Trainer(ABC):
    """Holds the examples in the form that one kind of network needs, and trains such networks.

    Calls are oversampled to half of every batch, so a network's output is a log likelihood
    ratio: the evidence alone, to which any prior odds can be added.

    Attributes:
        most_per_class: The most examples of a class that are read.
        uses_score: Whether the detector's score is added to its evidence.
        folds: How many parts the examples are split into.
        members: How many networks the model averages. Each leaves out another fold.
        steps: Batches per member.
    """

    most_per_class: ClassVar[int]
    batch_size: ClassVar[int]
    uses_score: ClassVar[bool]
    features: NetworkFeatures
    folds: int
    members: int
    steps: int

    def __init__(self, training_set: TrainingSet, options: TrainingOptions) -> None:
        self.options, self.device = options, _device(options.device)
        self.examples: list[Example] = []

    def add(self, example: Example, excerpt: Samples) -> None:
        self.examples.append(example)
        self._keep(excerpt, example.detection.duration_s)

    def train(self, indices: Indices, random: Generator, progress: Progress) -> nn.Module:
        """A network trained on those examples, ready to judge."""
        is_call = np.array([self.examples[i].is_call for i in indices])
        is_hard = ~is_call & np.array([self.examples[i].is_candidate for i in indices])
        # Rejected detections teach more than plain background, so they fill half at least.
        repeats = math.ceil((~is_call & ~is_hard).sum() / max(is_hard.sum(), 1))
        copies = np.where(is_hard, max(repeats, 1), np.where(is_call, 0, 1))
        others = np.repeat(indices, copies)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(random.integers(2**63)))
            return self._fit(indices[is_call], others, random, progress).eval()

    def judge(self, network: nn.Module, indices: Indices) -> Floats:
        """The evidence for examples as they are, without augmentation."""
        evidence = []
        with torch.no_grad():
            for first in range(0, len(indices), self.batch_size):
                batch = indices[first : first + self.batch_size]
                pictures = np.stack([self._picture(i) for i in batch])
                evidence += network(self.tensor(pictures)).tolist()
        return np.array(evidence)

    def tensor(self, pictures: Spectrogram) -> Tensor:
        return torch.from_numpy(pictures).to(self.device)

    @abstractmethod
    def to_onnx(self, members: Sequence[nn.Module]) -> onnx.ModelProto:
        """One graph that gives the members' mean evidence."""

    @abstractmethod
    def _keep(self, excerpt: Samples, duration_s: float) -> None:
        """Store what the next example needs."""

    @abstractmethod
    def _picture(self, index: int) -> Spectrogram:
        """An example as inference would see it."""

    @abstractmethod
    def _fit(
        self, calls: Indices, others: Indices, random: Generator, progress: Progress
    ) -> nn.Module: ...

    def _batches(self, calls: Indices, others: Indices, random: Generator) -> Iterator[Indices]:
        """Calls first, then as many others. Each class is gone through before any repeats."""
        half = self.batch_size // 2
        streams = [_shuffled_for_ever(members, random) for members in (calls, others)]
        for _ in range(self.steps):
            yield np.array([next(stream) for stream in streams for _ in range(half)])

    def _descend(
        self, rates: dict[nn.Module, float], losses: Iterator[Tensor], progress: Progress
    ) -> None:
        """AdamW on parts of a network, each with a learning rate that warms up and then fades."""
        groups = [{"params": part.train().parameters(), "peak": rates[part]} for part in rates]
        optimiser = torch.optim.AdamW(groups, weight_decay=0.05, fused=True)
        for step, loss in enumerate(losses):
            done = (step + 0.5) / self.steps
            for group in optimiser.param_groups:
                group["lr"] = group["peak"] * min(done / 0.1, math.cos(done * math.pi / 2) ** 2)
            loss.backward()  # type: ignore[no-untyped-call]
            optimiser.step()
            optimiser.zero_grad()
            progress(step + 1, self.steps)


def batch_targets(evidence: Tensor) -> Tensor:
    """1 for the first half of a batch and 0 for the second."""
    return (torch.arange(len(evidence), device=evidence.device) < len(evidence) // 2).float()


def _shuffled_for_ever(members: Indices, random: Generator) -> Iterator[int]:
    while True:
        yield from random.permutation(members).tolist()


@contextmanager
def one_thread() -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def memory_layout(device: torch.device) -> torch.memory_format:
    """Channels last is faster, but on Apple's GPU it breaks the gradients of batch norm."""
    return torch.contiguous_format if device.type == "mps" else torch.channels_last


def _device(name: str) -> torch.device:
    checks: dict[str, Callable[[], bool]] = {
        "cuda": torch.cuda.is_available,
        "mps": torch.backends.mps.is_available,
        "cpu": lambda: True,
    }
    if name == "auto":
        name = next(name for name, is_available in checks.items() if is_available())
    elif not checks[name]():
        raise UsageError(
            f"`device` is {name!r}, but PyTorch finds no such GPU. Use `device='cpu'`."
        )
    return torch.device(name)
