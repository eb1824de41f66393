"""The paper's network: ResNet-50 from ImageNet weights, frozen or not, with one new output."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import onnx
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from whalesift.dsp.arrays import Indices, Samples
from whalesift.errors import InputError
from whalesift.features.inputs import PaperFeatures, Spectrogram
from whalesift.progress import Progress
from whalesift.training.dataset.examples import TrainingSet
from whalesift.training.networks.export import quietly, traced
from whalesift.training.networks.trainer import Trainer, batch_targets, memory_layout
from whalesift.training.options import TrainingOptions

WEIGHTS = "microsoft/resnet-50"

_IMAGENET_MEAN, _IMAGENET_SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_STEPS = 170  # 1,360 windows: the paper's 27 minutes after augmentation.
_MOST_SHIFT = 0.35  # Of a window, either way.
_MOST_SPEED_CHANGE = 0.1
_HEAD_PENALTY = 0.02


class ResNet50(nn.Module):
    mean: Tensor
    spread: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.body = _pretrained()
        self.head = nn.Linear(self.body.config.hidden_sizes[-1], 1)
        self.register_buffer("mean", torch.tensor(_IMAGENET_MEAN)[:, None, None])
        self.register_buffer("spread", torch.tensor(_IMAGENET_SPREAD)[:, None, None])

    def embed(self, grey: Tensor) -> Tensor:
        colour = ((grey - self.mean) / self.spread).contiguous(
            memory_format=memory_layout(grey.device)
        )
        pooled: Tensor = self.body(colour).pooler_output
        return pooled.flatten(1)

    def forward(self, grey: Tensor) -> Tensor:
        evidence: Tensor = self.head(self.embed(grey))
        return evidence[:, 0]


class ResNetTrainer(Trainer):
    """One network, scored on a fifth of the examples: more would take too long on a CPU."""

    most_per_class = 1500
    batch_size = 8
    uses_score = False  # As in the paper.

    def __init__(self, training_set: TrainingSet, options: TrainingOptions) -> None:
        super().__init__(training_set, options)
        self.features = PaperFeatures.for_calls(training_set.band, training_set.rate_hz)
        self.folds, self.members, self.steps = 5, 1, options.steps or _STEPS
        self._excerpts: list[Samples] = []

    def to_onnx(self, members: Sequence[nn.Module]) -> onnx.ModelProto:
        [network] = members
        return traced(network, self.features.shape)

    def _keep(self, excerpt: Samples, duration_s: float) -> None:
        self._excerpts.append(excerpt)

    def _picture(self, index: int) -> Spectrogram:
        return self.features.picture(self._excerpts[index], self.features.window_s)

    def _fit(
        self, calls: Indices, others: Indices, random: Generator, progress: Progress
    ) -> nn.Module:
        network = ResNet50().to(self.device, memory_format=memory_layout(self.device))  # type: ignore[call-overload]
        batches = (
            self.tensor(np.stack([self._augmented(i, others, random) for i in batch]))
            for batch in self._batches(calls, others, random)
        )
        if self.options.frozen:
            self._fit_head(network, batches, progress)
        else:
            losses = (
                binary_cross_entropy_with_logits(evidence, batch_targets(evidence))
                for evidence in map(network, batches)
            )
            # The new layer starts from nothing, and so has much further to go.
            self._descend({network.body: 4e-4, network.head: 1e-2}, losses, progress)
        return network  # type: ignore[no-any-return]

    def _augmented(self, index: int, others: Indices, random: Generator) -> Spectrogram:
        """Shifted, a little faster or slower, and half of the time with another's noise added."""
        excerpt = self._excerpts[index]
        window = self.features.window_s * self.features.rate_hz
        shift = round(random.uniform(-_MOST_SHIFT, _MOST_SHIFT) * window)
        speed = 1 + random.uniform(-_MOST_SPEED_CHANGE, _MOST_SPEED_CHANGE)
        places = np.arange(len(excerpt))
        wanted = (places - len(places) / 2) * speed + len(places) / 2 + shift
        moved = np.interp(wanted, places, excerpt, np.nan, np.nan)
        if random.random() < 0.5:
            noise = np.nan_to_num(self._excerpts[random.choice(others)])
            gain = random.uniform(0.2, 0.8) * np.nanstd(excerpt) / noise.std()
            moved += gain * np.roll(noise, random.integers(len(noise)))
        return self.features.picture(moved.astype(np.float32), self.features.window_s)

    def _fit_head(self, network: ResNet50, batches: Iterator[Tensor], progress: Progress) -> None:
        """Each image passes through the frozen layers once; the rest is logistic regression."""
        network.eval()
        parts = []
        with torch.no_grad():
            for batch in batches:
                parts.append(network.embed(batch).cpu())
                progress(len(parts), self.steps)
        weight, bias = _logistic_regression(
            torch.cat(parts), torch.cat([batch_targets(part) for part in parts])
        )
        network.head.load_state_dict({"weight": weight[None], "bias": bias})


def _logistic_regression(inputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
    centre, spread = inputs.mean(dim=0), inputs.std(dim=0)
    spread += spread.mean()  # An input that hardly ever fires must not be blown up.
    standard = (inputs - centre) / spread
    weight, bias = (torch.zeros(size, requires_grad=True) for size in (inputs.shape[1], 1))
    optimiser = torch.optim.LBFGS([weight, bias], max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimiser.zero_grad()
        value = binary_cross_entropy_with_logits(standard @ weight + bias, targets)
        value = value + _HEAD_PENALTY * weight.square().sum()
        value.backward()  # type: ignore[no-untyped-call]
        return value

    optimiser.step(loss)  # type: ignore[no-untyped-call]
    weight = weight.detach() / spread
    return weight, bias.detach() - centre @ weight


def _pretrained() -> Any:
    from transformers import ResNetModel
    from transformers.utils import logging

    had_bar = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        with quietly("transformers", "huggingface_hub"):
            return ResNetModel.from_pretrained(WEIGHTS, use_safetensors=True)
    except OSError as error:
        raise InputError(
            f"cannot get the ImageNet weights {WEIGHTS} ({str(error).splitlines()[0]}). The first "
            "use downloads 100 MB from huggingface.co: go online once, or use `network='compact'`."
        ) from error
    finally:
        if had_bar:
            logging.enable_progress_bar()
