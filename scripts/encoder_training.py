"""The encoder's network, its training and its export. Only this needs PyTorch."""

import time
import warnings

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from whalesift.features.encoder import EMBEDDING_COUNT
from whalesift.features.layout import COLUMNS, ROWS

from training_pictures import DESCRIBED, TRAIT_COUNT, TYPES_EACH, UNDESCRIBED

BATCH = 64
TRAIT_STEPS = 32
MOST_SHIFT = 3


def _convolution(inputs, outputs, size=3, stride=1):
    layer = nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False)
    return [layer, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)]


class Encoder(nn.Module):
    def __init__(self):
        super().__init__()
        self.convolutions = nn.Sequential(
            *_convolution(2, 16, 5, 2),
            *_convolution(16, 32, 3, 2),
            *_convolution(32, 32),
            *_convolution(32, 48, 3, 2),
            *_convolution(48, 48),
        ).to(memory_format=torch.channels_last)
        self.summary = nn.Sequential(
            nn.Flatten(),
            nn.Linear(48 * (ROWS // 8) * (COLUMNS // 8), 192, bias=False),
            nn.BatchNorm1d(192),
            nn.ReLU(),
            nn.Linear(192, EMBEDDING_COUNT, bias=False),
            nn.BatchNorm1d(EMBEDDING_COUNT, affine=False),
        )

    def forward(self, pictures):
        cells = pictures[:, :ROWS]
        planes = torch.stack([cells, pictures[:, ROWS:].expand_as(cells)], dim=1)
        if self.training:
            planes = planes.contiguous(memory_format=torch.channels_last)
        return self.summary(self.convolutions(planes))


class Questions(nn.Module):
    """What is asked of an embedding during training. None of this is shipped."""

    def __init__(self):
        super().__init__()
        self.is_call = nn.Linear(EMBEDDING_COUNT, len(DESCRIBED))
        self.types = nn.Parameter(0.1 * torch.randn(len(UNDESCRIBED) * TYPES_EACH, EMBEDDING_COUNT))
        self.traits = nn.Sequential(
            nn.Linear(EMBEDDING_COUNT, 192), nn.ReLU(), nn.Linear(192, TRAIT_COUNT * TRAIT_STEPS)
        )

    def forward(self, embeddings, preset, is_call, call_type, traits):
        """The three losses."""
        # The noise keeps what matters well above the rounding to bytes.
        embeddings = embeddings + 0.15 * torch.randn_like(embeddings)
        known = ~is_call.isnan()
        logits = self.is_call(embeddings).gather(1, preset.clamp(min=0)[:, None])[known, 0]
        naming = functional.binary_cross_entropy_with_logits(
            logits, 0.005 + 0.99 * is_call[known], reduction="sum"
        )
        typed = call_type >= 0
        cosines = functional.normalize(embeddings[typed]) @ functional.normalize(self.types).T
        typing = functional.cross_entropy(14 * cosines, call_type[typed], reduction="sum")
        return torch.stack([naming, typing, self._trait_loss(embeddings, traits)]) / len(preset)

    def _trait_loss(self, embeddings, traits):
        """Each trait is a choice among steps, so that a doubtful picture can get a wide answer."""
        steps = torch.linspace(0, 1, TRAIT_STEPS)
        wanted = torch.softmax(-0.5 * ((steps - traits[..., None]) * TRAIT_STEPS / 0.8) ** 2, -1)
        given = self.traits(embeddings).view(-1, TRAIT_COUNT, TRAIT_STEPS).log_softmax(-1)
        return -(wanted.nan_to_num() * given).sum() / TRAIT_COUNT


def train_encoder(examples, steps, seed):
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    random = np.random.default_rng(seed)
    encoder, questions = Encoder(), Questions()
    parameters = [*encoder.parameters(), *questions.parameters()]
    optimiser = torch.optim.AdamW(parameters, weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 4e-3, total_steps=steps, pct_start=0.1
    )
    pictures, *answers = map(torch.from_numpy, examples)
    answers = [each.float() if each.is_floating_point() else each for each in answers]
    weights, recent, began = torch.tensor([3.0, 1.0, 2.5]), 0, time.monotonic()
    for step, batch in enumerate(_batches(len(pictures), steps, random), 1):
        embeddings = encoder(_disturbed(pictures[batch].float(), random))
        losses = questions(embeddings, *(each[batch] for each in answers))
        optimiser.zero_grad()
        (weights @ losses).backward()
        optimiser.step()
        schedule.step()
        recent = recent + losses.detach() / 500
        if step % 500 == 0:
            print(
                f"step {step}, {time.monotonic() - began:.0f} s, losses {recent.numpy().round(3)}",
                flush=True,
            )
            recent = 0
    return encoder.eval()


def _batches(count, steps, random):
    order = np.concatenate([random.permutation(count) for _ in range(steps * BATCH // count + 1)])
    return torch.from_numpy(order[: steps * BATCH]).view(steps, BATCH)


def _disturbed(pictures, random):
    """Each picture is shown several times, and must not be known again by its noise."""
    pictures = pictures.roll(int(random.integers(-MOST_SHIFT, MOST_SHIFT + 1)), dims=2)
    cells = pictures[:, :ROWS]
    gains = torch.exp(0.1 * torch.randn(len(cells), 1, 1))
    # An uneven floor, as a short or a crowded stretch gives it.
    floors = 0.06 * torch.rand(len(cells), 1, 1) * torch.randn(len(cells), ROWS, 1)
    cells.copy_((cells * gains + floors) * (cells != 0))
    return pictures


def export(encoder, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        torch.onnx.export(
            encoder,
            (torch.zeros(2, ROWS + 1, COLUMNS),),
            path,
            input_names=["pictures"],
            output_names=["embeddings"],
            dynamic_axes={"pictures": {0: "boxes"}, "embeddings": {0: "boxes"}},
            opset_version=17,
            dynamo=False,
        )
