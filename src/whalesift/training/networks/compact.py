"""The compact network: five small convolutions on a whitened spectrogram."""

from collections.abc import Iterator, Sequence

import numpy as np
import onnx
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy, max_pool1d

from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.features.inputs import Spectrogram, WhitenedFeatures, middle
from whalesift.models.network_model import INPUT
from whalesift.progress import Progress
from whalesift.training.dataset.examples import TrainingSet
from whalesift.training.networks import augmentation
from whalesift.training.networks.export import Graph
from whalesift.training.networks.trainer import Trainer, batch_targets, memory_layout, one_thread
from whalesift.training.options import TrainingOptions

_, _ROWS, _COLUMNS = WhitenedFeatures.shape
_KEPT_COLUMNS = 2 * _COLUMNS  # Room to shift and stretch in.
_STRIDE = 4  # Columns per output of the layers.
_MASK_PENALTY = 50.0  # Taken from the evidence outside a detection.
_WRONG_LABELS = 0.05
_NOISE_SAMPLES = 16
_FEWEST_STEPS, _MOST_STEPS = 100, 800


class Compact(nn.Module):
    """Gives evidence at every fourth column, and averages it over the detection's own columns.

    So it sees what surrounds a detection, but a call next door does not count for it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            *_block(1, 16, size=5, stride=(2, 2)),
            *_block(16, 16, stride=(2, 2)),
            *_block(16, 16),
            *_block(16, 24, stride=(2, 1)),
            *_block(24, 24, spread=2),
            nn.Dropout(0.1),
            nn.Conv2d(24, 1, (_ROWS // 8, 1)),  # Spans the band, so that pitch counts too.
        )

    def forward(self, picture: Tensor) -> Tensor:
        level = picture[:, :1].contiguous(memory_format=memory_layout(picture.device))
        along: Tensor = self.layers(level)[:, 0, 0]
        own = max_pool1d(picture[:, 1, :1], _STRIDE)[:, 0]
        # It is likelihood ratios that are averaged: the call is at one place, which is unknown.
        mask: Tensor = _MASK_PENALTY * (own - 1)
        return (along + mask).logsumexp(dim=1) - mask.logsumexp(dim=1)

    def write(self, graph: Graph) -> str:
        """`forward`, for one picture."""
        along = graph.layers(graph.node("Gather", INPUT, [0], axis=1), self.layers)
        marks = graph.node("Gather", INPUT, [1], axis=1)
        own = graph.node("MaxPool", marks, kernel_shape=[_ROWS, _STRIDE], strides=[1, _STRIDE])
        mask = graph.node("Mul", graph.node("Sub", own, 1.0), _MASK_PENALTY)
        total, count = (
            graph.node("ReduceLogSumExp", each, [1, 2, 3], keepdims=0)
            for each in (graph.node("Add", along, mask), mask)
        )
        return graph.node("Sub", total, count)


def _block(
    inputs: int, outputs: int, size: int = 3, stride: tuple[int, int] = (1, 1), spread: int = 1
) -> list[nn.Module]:
    padding, dilation = (size // 2, size // 2 * spread), (1, spread)
    convolution = nn.Conv2d(inputs, outputs, size, stride, padding, dilation, bias=False)
    return [convolution, nn.BatchNorm2d(outputs), nn.ReLU()]


class CompactTrainer(Trainer):
    """A few networks, each scored on the fold that it left out."""

    most_per_class = 4000
    batch_size = 32
    uses_score = True
    features: WhitenedFeatures

    def __init__(self, training_set: TrainingSet, options: TrainingOptions) -> None:
        super().__init__(training_set, options)
        self.features = WhitenedFeatures.for_calls(training_set.band, training_set.longest_s)
        clear = [example.is_call for example in training_set.examples if example.is_clear]
        scarcest = min(clear.count(True), clear.count(False))
        self.folds = self.members = 4 if scarcest >= 12 else 3
        usual_steps = min(max(round(45 * scarcest**0.5), _FEWEST_STEPS), _MOST_STEPS)
        self.steps = options.steps or usual_steps
        self._power: list[Spectrogram] = []
        self._widths: list[float] = []
        self._strengths: list[float] = []
        self._noise = self._plain_noise()
        self._roughness = torch.from_numpy(self._noise.std(axis=(0, 2)))[:, None]

    def to_onnx(self, members: Sequence[nn.Module]) -> onnx.ModelProto:
        graph = Graph()
        each = [member.write(graph) for member in members if isinstance(member, Compact)]
        return graph.model(self.features.shape, graph.node("Mean", *each))

    def _plain_noise(self) -> Spectrogram:
        """Whitened white noise, which fills gaps and is a background when there are few others."""
        length = round(self.features.excerpt_s * self.features.rate_hz)
        random = np.random.default_rng(self.options.seed)
        excerpts = (random.standard_normal(length, np.float32) for _ in range(_NOISE_SAMPLES))
        return middle(np.stack([*map(self.features.whitened, excerpts)]), _KEPT_COLUMNS, np.nan)

    def _keep(self, excerpt: Samples, duration_s: float) -> None:
        self._power.append(middle(self.features.whitened(excerpt), _KEPT_COLUMNS, np.nan).copy())
        self._widths.append(self.features.columns_in(duration_s))
        window = np.nan_to_num(middle(self._power[-1], _COLUMNS, np.nan)[None])
        marks = self._picture(-1)[1]
        self._strengths += augmentation.strengths(*map(torch.from_numpy, (window, marks))).tolist()

    def _picture(self, index: int) -> Spectrogram:
        window = middle(self._power[index], _COLUMNS, np.nan)
        return self.features.compose(window, np.array(0.0), np.array(self._widths[index]))

    def _fit(
        self, calls: Indices, others: Indices, random: Generator, progress: Progress
    ) -> nn.Module:
        network = Compact().to(self.device, memory_format=memory_layout(self.device))  # type: ignore[call-overload]

        def losses() -> Iterator[Tensor]:
            for batch in self._batches(calls, others, random):
                yield _forgiving_loss(network(self.tensor(self._augmented(batch, others, random))))

        with one_thread():  # More gain nothing at this size, and would change the last digits.
            self._descend({network: 6e-3}, losses(), progress)
        return network  # type: ignore[no-any-return]

    def _augmented(self, batch: Indices, others: Indices, random: Generator) -> Spectrogram:
        power = torch.from_numpy(self._filled(batch, random))
        power, centres, stretches = augmentation.warp(power, _COLUMNS, random)
        power = augmentation.random_gain(power, random)
        power = augmentation.mixed(
            power,
            _pick(self._strengths, batch),
            self._backgrounds(others, random),
            self._roughness,
            random,
        )
        power = augmentation.jitter_floor(power, random)
        # Another detector, or another day, would draw the detection's edges elsewhere.
        centres += random.normal(0, 1.5, len(batch))
        stretches *= np.exp(random.uniform(-0.4, 0.3, len(batch)))
        return self.features.compose(power.numpy(), centres, _pick(self._widths, batch) * stretches)

    def _backgrounds(self, others: Indices, random: Generator) -> Tensor:
        """Windows from anywhere round the other sounds, so some hold a sound and some do not."""
        power = self._filled(random.choice(others, self.batch_size), random)
        is_plain = random.random(len(power)) < _NOISE_SAMPLES / (_NOISE_SAMPLES + len(others))
        power[is_plain] = random.choice(self._noise, is_plain.sum())
        starts = random.integers(0, _KEPT_COLUMNS - _COLUMNS, len(power))
        windows = [one[:, at : at + _COLUMNS] for one, at in zip(power, starts, strict=True)]
        return torch.from_numpy(np.stack(windows))

    def _filled(self, indices: Indices, random: Generator) -> Spectrogram:
        power = np.stack([self._power[i] for i in indices])
        if (is_missing := np.isnan(power[:, :1])).any():
            power = np.where(is_missing, random.choice(self._noise, len(power)), power)
        return power


def _forgiving_loss(evidence: Tensor) -> Tensor:
    """Cross-entropy that expects some wrong labels: most tables miss a few calls."""
    labelled_call = _WRONG_LABELS + (1 - 2 * _WRONG_LABELS) * evidence.sigmoid()
    loss = binary_cross_entropy(labelled_call, batch_targets(evidence))
    return loss + 4e-4 * evidence.square().mean()  # Keeps probabilities apart, for ranking.


def _pick(values: list[float], indices: Indices) -> Floats:
    return np.array([values[i] for i in indices])
