"""Fitting small classifiers in NumPy."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from whalesift.dsp.arrays import Floats, Samples
from whalesift.models.calibration import logistic

_BATCH = 128
_LEARNING_RATE, _WEIGHT_DECAY, _DROPOUT = 4e-3, 0.3, 0.2
_MOST_NEWTON_STEPS = 40


class Network(NamedTuple):
    """One hidden layer of rectified units."""

    hidden: Samples
    hidden_bias: Samples
    output: Samples
    bias: Samples

    def log_odds(self, inputs: Samples) -> Samples:
        units = np.maximum(inputs @ self.hidden + self.hidden_bias, 0)
        return np.asarray(units @ self.output + self.bias)


def fit_network(
    inputs: Samples,
    is_call: Floats,
    weights: Floats,
    random: Generator,
    *,
    units: int,
    steps: int,
    noise: float,
    label_smoothing: float,
) -> Network:
    """A network whose output is a log likelihood ratio: both kinds are drawn equally often.

    Args:
        weights: How often each row is drawn among those of its kind.
        noise: Added to the inputs, in their own standard deviations. Real sounds lie a little off
            the simulated ones, and the answer must not hang on that.
        label_smoothing: The share of answers taken to be wrong, which bounds the confidence.
    """
    centre, spread = inputs.mean(axis=0), inputs.std(axis=0) + np.float32(0.3)
    inputs = (inputs - centre) / spread
    shares = weights / np.where(is_call, weights @ is_call, weights @ (1 - is_call)) / 2
    batches = random.choice(len(inputs), (steps, _BATCH), p=shares / shares.sum())
    wanted = (label_smoothing + (1 - 2 * label_smoothing) * is_call).astype(np.float32)
    # Drawn once, and used from a random row on, which is much faster than drawing at each step.
    noises = np.float32(noise) * random.standard_normal((64 * _BATCH, inputs.shape[1]), np.float32)
    network = _new_network(inputs.shape[1], units, random)
    optimiser = _Adam(network)
    for step, batch in enumerate(batches):
        given = inputs[batch] + noises[random.integers(len(noises) - _BATCH) :][:_BATCH]
        is_kept = random.random((_BATCH, units), np.float32) > _DROPOUT
        kept = is_kept.astype(np.float32) / np.float32(1 - _DROPOUT)
        rate = _LEARNING_RATE * (1 - step / steps)
        optimiser.step(gradients(network, given, wanted[batch], kept), rate)
    # The scaling of the inputs is folded into the first layer.
    hidden = network.hidden / spread[:, None]
    hidden = hidden.round(4)  # So that it is short in a file.
    parts = network.hidden_bias - centre @ hidden, network.output, network.bias
    return Network(hidden, *(part.round(4) for part in parts))


def _new_network(inputs: int, units: int, random: Generator) -> Network:
    hidden = random.normal(0, 0.5 / np.sqrt(inputs), (inputs, units))
    parts = hidden, np.zeros(units), random.normal(0, 1 / np.sqrt(units), units), np.zeros(1)
    return Network(*(part.astype(np.float32) for part in parts))


def gradients(network: Network, inputs: Samples, wanted: Samples, kept: Samples) -> Network:
    """Of the mean cross-entropy, with each hidden unit multiplied by `kept`."""
    sums = inputs @ network.hidden + network.hidden_bias
    gates = (sums > 0) * kept
    units = sums * gates
    given = logistic(units @ network.output + network.bias)
    errors = ((given - wanted) / len(inputs)).astype(inputs.dtype)
    back = np.outer(errors, network.output) * gates
    return Network(inputs.T @ back, back.sum(axis=0), errors @ units, errors.sum(keepdims=True))


class _Adam:
    """AdamW with betas of 0.9 and 0.99. It moves a network's weights in place."""

    def __init__(self, network: Network) -> None:
        self._network, self._steps = network, 0
        self._moments = [(np.zeros_like(part), np.zeros_like(part)) for part in network]

    def step(self, slopes: Network, rate: float) -> None:
        self._steps += 1
        size = rate * (1 - 0.99**self._steps) ** 0.5 / (1 - 0.9**self._steps)
        for part, slope, (mean, square) in zip(self._network, slopes, self._moments, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            part -= size * mean / (np.sqrt(square) + 1e-8) + rate * _WEIGHT_DECAY * part


def fit_logistic(inputs: Floats, wanted: Floats, weights: Floats, offsets: Floats) -> Floats:
    """The w that minimises the weighted cross-entropy of offsets + inputs @ w, plus w @ w / 2."""

    def cost(trial: Floats) -> float:
        log_odds = offsets + inputs @ trial
        return float(weights @ (np.logaddexp(0, log_odds) - wanted * log_odds) + trial @ trial / 2)

    found = np.zeros(inputs.shape[1])
    for _ in range(_MOST_NEWTON_STEPS):
        given = logistic(offsets + inputs @ found)
        slope = inputs.T @ (weights * (given - wanted)) + found
        scaled = inputs * np.sqrt(weights * given * (1 - given))[:, None]
        step = np.linalg.solve(scaled.T @ scaled + np.eye(len(found)), slope)
        if slope @ step < 1e-7:
            break
        before = cost(found)
        while cost(found - step) > before:  # Newton's step overshoots where the curve is flat.
            step /= 2
        found = found - step
    return found


def left_out_log_odds(
    inputs: Floats, wanted: Floats, weights: Floats, offsets: Floats, found: Floats
) -> Floats:
    """Approximate leave-one-out log odds, shaped (rows,), by one Newton step from the full fit."""
    log_odds = offsets + inputs @ found
    given = logistic(log_odds)
    curvatures = weights * given * (1 - given)
    inverse = np.linalg.inv((inputs.T * curvatures) @ inputs + np.eye(len(found)))
    leverages = np.sum(inputs @ inverse * inputs, axis=1)
    return np.asarray(
        log_odds + weights * (given - wanted) * leverages / (1 - curvatures * leverages)
    )
