"""From a description to calls that fit it, and to sounds that only just do not."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from whalesift.dsp.arrays import Floats
from whalesift.settings.description import Description, ValueRange
from whalesift.simulation.chance import factor, log_uniform, wiggle
from whalesift.simulation.sounds import fade
from whalesift.simulation.voices import KNOTS, PROGRESS, Sound, envelope, resonant_harmonics

ALIKE, UNLIKE = 2.0, 3.2
"""Under the first `mismatch` a sound is the call, and over the second it is another sound."""

_RANGE_IN_DEVIATIONS = 3.3  # A range holds nine calls in ten.
_LEAST_PITCH_SPREAD, _LEAST_SPREAD = 0.015, 0.1  # Even one number is not meant exactly.
_PITCH_CORRELATION = 0.6  # A call that starts high tends to end high.
# The range of the power to which the progress of a sweep is raised.
_BENDS = {"straight": (0.7, 1.4), "slow-fast": (0.85, 3.0), "fast-slow": (1.0, 2.2)}
_MOST_HARMONICS = 12
_DIALECT_SHARE = 0.3


def draw_call(call: Description, random: Generator) -> Sound:
    """One call of the first shape that is described."""
    duration_s = drawn(call.duration_s, random)
    pitch_hz = _contour(call, random)
    if call.shape == "pulses":
        return _pulse_train(call, duration_s, pitch_hz, random)
    sweep = float(np.ptp(np.log(pitch_hz)))
    # The slow part of a sweep is mostly the loud one.
    tilt = random.normal({"slow-fast": -0.6, "fast-slow": 0.3}.get(call.shape, 0), 0.7)
    amplitude = envelope(random) * np.exp(tilt * PROGRESS)
    if call.shape == "step":  # From afar, only the first part is heard.
        rest = np.interp(PROGRESS, (0.42, 0.52), (1, log_uniform(random, 0.02, 0.8)))
        amplitude = fade(PROGRESS, *random.uniform(0.03, 0.15, 2)) * rest
    return Sound(
        duration_s=duration_s,
        pitch_hz=pitch_hz,
        amplitude=amplitude,
        harmonics=_harmonics(call, random),
        roughness=min(sweep, 0.5) * log_uniform(random, 0.002, 0.05) * (call.shape != "step"),
        throb_hz=drawn(call.pulses_per_s, random) if call.pulses_per_s else 0.0,
    )


def draw_voice(call: Description, random: Generator) -> Sound:
    """As `draw_call`. But the sea's noise falls with frequency, so strong harmonics often stand
    out as far as the fundamental does, or farther."""
    sound = draw_call(call, random)
    is_rich = call.harmonics == "strong" and call.loudest_harmonic == 1
    if is_rich and (pitch_hz := float(sound.pitch_hz.mean())) < 500 and random.random() < 0.7:
        return replace(sound, harmonics=resonant_harmonics(pitch_hz, random, steepest_db=7))
    return sound


def draw_any_call(call: Description, random: Generator) -> Sound:
    """Of any of its shapes, and now and then from another sea or decade than was described."""
    sound = draw_voice(any_shape(call, random), random)
    if random.random() < _DIALECT_SHARE:
        pitch_hz, duration_s = (
            sound.pitch_hz * factor(random, 0.09),
            sound.duration_s * factor(random, 0.2),
        )
        return replace(sound, pitch_hz=pitch_hz, duration_s=duration_s)
    return sound


def any_shape(call: Description, random: Generator) -> Description:
    """The first is the usual one, and comes twice as often as any other."""
    return call.shapes[max(int(random.integers(-1, len(call.shapes))), 0)] if call.also else call


def drawn(span: ValueRange, random: Generator) -> float:
    """A value that lies within `span` nine times in ten."""
    centre, spread = _log_normal(span, _LEAST_SPREAD)
    return math.exp(centre + spread * _deviate(random))


def _deviate(random: Generator) -> float:
    """A standard normal number, without the outliers."""
    return min(max(random.standard_normal(), -2.3), 2.3)


def _log_normal(span: ValueRange, least_spread: float) -> tuple[float, float]:
    """The mean and standard deviation of the logarithm of a value that is described by `span`."""
    low, high = map(math.log, span)
    return (low + high) / 2, max((high - low) / _RANGE_IN_DEVIATIONS, least_spread)


def _pitch_distributions(call: Description) -> list[tuple[float, float]]:
    spans = call.start_hz, call.middle_hz or call.start_hz, call.end_hz or call.start_hz
    return [_log_normal(span, _LEAST_PITCH_SPREAD) for span in spans]


def _contour(call: Description, random: Generator) -> Floats:
    distributions = _pitch_distributions(call)
    (start_centre, start_spread), _, (end_centre, _) = distributions
    shared = _deviate(random) * math.sqrt(_PITCH_CORRELATION)
    start, middle, end = (
        centre + spread * (shared + math.sqrt(1 - _PITCH_CORRELATION) * _deviate(random))
        for centre, spread in distributions
    )
    usual = end_centre - start_centre
    if abs(usual) < 2 * start_spread:  # The ranges overlap, yet each call goes the stated way.
        end = start + usual * factor(random, 0.35) + 0.01 * _deviate(random)
    start_hz, middle_hz, end_hz = np.exp([start, middle, end])
    if call.middle_hz:
        turn = random.uniform(0.35, 0.65)
        away = np.where(turn > PROGRESS, 1 - PROGRESS / turn, (PROGRESS - turn) / (1 - turn))
        ends_hz = np.where(turn > PROGRESS, start_hz, end_hz)
        return np.asarray(middle_hz + (ends_hz - middle_hz) * away ** random.uniform(1.3, 2.2))
    pitch_hz = start_hz + (end_hz - start_hz) * _course(call.shape, random)
    return np.asarray(np.maximum(pitch_hz, min(start_hz, end_hz) / 100))  # A wide sweep overshoots.


def _course(shape: str, random: Generator) -> Floats:
    """The share of the way from the first pitch to the last."""
    if shape == "step":
        drop, width = random.uniform(0.42, 0.52), random.uniform(0.06, 0.12)
        sag = random.uniform(0, 0.07)
        return np.interp(PROGRESS, (0, drop, drop + width, 1), (0, sag, 1 - sag, 1))
    bend = log_uniform(random, *_BENDS.get(shape, (1, 1)))
    course = 1 - (1 - PROGRESS) ** bend if shape == "fast-slow" else PROGRESS**bend
    if shape == "slow-fast" and random.random() < 0.5:  # A slow start often lingers, or hooks back.
        turn = random.uniform(0.1, 0.45)
        hook = random.uniform(0, 0.2) * np.maximum(1 - PROGRESS / turn, 0) ** 2
        course = np.maximum((PROGRESS - turn) / (1 - turn), 0) ** math.sqrt(bend) + hook
    return np.asarray(course + random.uniform(0.01, 0.05) * wiggle(random, 3, KNOTS))


def _harmonics(call: Description, random: Generator) -> Floats:
    """The sea and the noise favour now one harmonic, now another, so their levels vary widely."""
    if call.harmonics == "none" and call.loudest_harmonic == 1:
        return np.array([1, log_uniform(random, 0.001, 0.05)])
    steps = np.abs(np.arange(1, _MOST_HARMONICS + call.loudest_harmonic) - call.loudest_harmonic)
    if call.harmonics == "strong":
        levels_db = -random.uniform(3, 16) - random.uniform(0.5, 4) * steps
    else:
        levels_db = -random.uniform(3, 25) - random.uniform(3, 10) * steps
    levels_db = np.minimum(levels_db + random.normal(0, 4, len(steps)), -1)
    gains = 10 ** (np.where(steps == 0, 0, levels_db) / 20)
    return np.asarray(gains[: np.flatnonzero(gains > 0.01)[-1] + 1])


def _pulse_train(
    call: Description, duration_s: float, pitch_hz: Floats, random: Generator
) -> Sound:
    """Thumps that ring at the pitch. A train speeds up or slows down, and mostly grows louder."""
    first, last = (drawn(call.pulses_per_s or (1, 1), random) for _ in range(2))
    centre_hz = float(pitch_hz.mean())
    pulse = Sound(
        duration_s=log_uniform(random, 0.15, 1.8) / max(first, last),
        pitch_hz=centre_hz * np.exp(random.normal(0, 0.05) * (PROGRESS - 0.5)),
        amplitude=fade(PROGRESS, 0.06, 0.3) * np.exp(-random.uniform(1.5, 4) * PROGRESS),
        noise_share=min(random.uniform(0.05, 1.3), 1),
        noise_octaves=log_uniform(random, 0.25, 1.5),
        noise_decay=random.uniform(2, 6),
    )
    return Sound(
        duration_s=duration_s,
        pitch_hz=np.full(KNOTS, centre_hz),
        amplitude=fade(PROGRESS, random.uniform(0.05, 0.6), random.uniform(0.02, 0.2)),
        pulse=pulse,
        pulses_per_s=(first, last),
        unevenness=log_uniform(random, 0.005, 0.04),
    )


def mismatch(call: Description, sound: Sound) -> float:
    """By how many standard deviations the sound's least fitting trait misses the nearest shape."""
    return min(_mismatch(shape, sound) for shape in call.shapes)


def usual_mismatch(call: Description, other: Description) -> float:
    """That of the calls of `other`. A user may describe a preset's call in other figures."""
    random = np.random.default_rng(0)
    sounds = [draw_call(any_shape(other, random), random) for _ in range(41)]
    return float(np.median([mismatch(call, sound) for sound in sounds]))


def _mismatch(call: Description, sound: Sound) -> float:
    if (call.shape == "pulses") != bool(sound.pulse) or sound.noise_share > 0.5:
        return math.inf
    if call.shape != "step":
        return _worst_trait(call, sound)
    return min(_worst_trait(call, sound), _worst_trait(_first_part(call), sound))


@lru_cache(maxsize=8)
def _first_part(call: Description) -> Description:
    least_s, greatest_s = (max(0.45 * each, 0.005) for each in call.duration_s)
    return replace(call, shape="straight", end_hz=None, duration_s=(least_s, greatest_s))


def _worst_trait(call: Description, sound: Sound) -> float:
    # Each is the sound's value, with the mean and standard deviation that the call has.
    traits = [(math.log(sound.duration_s), _log_normal(call.duration_s, _LEAST_SPREAD))]
    if call.pulses_per_s and sound.pulse:
        pulse_rate = _log_normal(call.pulses_per_s, _LEAST_SPREAD)
        traits += [
            (math.log(sum(sound.pulses_per_s) / 2), pulse_rate),
            (sound.unevenness, (0, 0.04)),
        ]
    start, middle, end = _pitch_distributions(call)
    contour = np.log(sound.loudest_hz / call.loudest_harmonic)
    sweep = end[0] - start[0]
    traits += [(contour[0], start), (contour[-1], end)]
    swept = contour[-1] - contour[0]
    if call.middle_hz:
        traits += [(contour[KNOTS // 2], middle)]
    elif not sweep:
        traits += [(np.ptp(contour), (0, 0.02))]
    else:  # It must go far enough the right way, and not stray far beyond its two ends.
        traits += [(max(np.sign(sweep) * (sweep - swept), 0), (0, max(0.19 * abs(sweep), 0.02)))]
        traits += [(np.ptp(contour) - abs(swept), (0, 0.02 + 0.14 * abs(sweep)))]
    return float(max(abs(value - centre) / spread for value, (centre, spread) in traits))


def near_miss(call: Description, random: Generator) -> Sound:
    """The call changed, a trait at a time, until it is another sound."""
    sound = draw_call(any_shape(call, random), random)
    while mismatch(call, sound) <= UNLIKE:
        sound = _changed(sound, random)
    if not sound.pulse and random.random() < 0.3:
        sound = replace(
            sound, harmonics=_harmonics(replace(call, harmonics="strong", also=()), random)
        )
    return sound


def _changed(sound: Sound, random: Generator) -> Sound:
    """With one trait changed: its length, pulses, pitch, slope, bends, or where it is cut."""
    trait, contour = random.integers(8), np.log(sound.pitch_hz)
    sweep = max(float(np.ptp(contour)), 0.15)
    if trait == 0:
        return replace(sound, duration_s=sound.duration_s * log_uniform(random, 0.15, 2))
    if sound.pulse:
        if trait < 3:
            return replace(sound, unevenness=log_uniform(random, 0.13, 0.8))
        first, last = sound.pulses_per_s
        if trait < 5:  # It speeds up into a hum, as a haddock's knocks do.
            return replace(sound, pulses_per_s=(first, last * log_uniform(random, 2, 12)))
        faster = log_uniform(random, 0.12, 6)
        return replace(sound, pulses_per_s=(faster * first, faster * last))
    if trait == 1:
        contour = contour + random.normal(0, min(sweep, 0.5))
    elif trait == 2:
        pivot = contour[random.integers(KNOTS)]
        contour = pivot + (contour - pivot) * random.uniform(-1.2, 0.6)
    elif trait == 3:
        contour = contour + 0.4 * sweep * wiggle(random, int(random.integers(3)), KNOTS)
    elif trait < 6:  # It is only the start or the end of a longer sound.
        return _lengthened(sound, random)
    else:  # Only a part of it.
        share = random.uniform(0.15, 0.6)
        part = random.uniform(0, 1 - share) + share * PROGRESS
        contour = np.interp(part, PROGRESS, contour)
        sound = replace(sound, duration_s=sound.duration_s * share, amplitude=envelope(random))
    return replace(sound, pitch_hz=np.exp(contour))


def _lengthened(sound: Sound, random: Generator) -> Sound:
    """Add a part at one end, which holds the pitch or goes on at a slope of its own."""
    turn = 1 if random.random() < 0.5 else -1
    contour, ratio = np.log(sound.pitch_hz)[::turn], random.uniform(1.4, 3.5)
    slope = random.choice([0, 1]) * random.uniform(-0.5, 1) * (contour[-1] - contour[0])
    longer = np.interp(PROGRESS * ratio, PROGRESS, contour)
    longer += slope * np.maximum(PROGRESS * ratio - 1, 0) / (ratio - 1)
    amplitude = fade(PROGRESS, 0.1, 0.1) * np.exp(0.3 * wiggle(random, 2, KNOTS))
    return replace(
        sound,
        duration_s=sound.duration_s * ratio,
        pitch_hz=np.exp(longer[::turn]),
        amplitude=amplitude,
    )
