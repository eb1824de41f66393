"""Examples of a run's detections, to see and to hear."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

from PIL import Image

from whalesift.deployment import Deployment, MissingAudioError
from whalesift.detections import REJECTED, Detection
from whalesift.errors import warn
from whalesift.runs import Run
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.query.timeline import kind_of
from whalesift.views.playback import audible_speed, sound_of
from whalesift.views.report.words import data_url
from whalesift.views.spectrogram import BoxInPicture, Shades, Tick, palette, picture_of, viewport_of

_SIZE = (192, 144)
_LARGEST_SOUND_BYTES = 160_000  # With every card at this size, the sounds take half of 10 MB.


@dataclass(frozen=True)
class GalleryCard:
    """`picture` and `sound` are data URLs, or "" if there is none."""

    detection: Detection
    picture: str = ""
    box: BoxInPicture | None = None
    time_ticks: Sequence[Tick] = ()
    frequency_ticks: Sequence[Tick] = ()
    sound: str = ""
    speed: float = 1


@dataclass(frozen=True)
class Galleries:
    """Neither holds a rejected detection, and none is in both."""

    best: list[GalleryCard]
    borderline: list[GalleryCard]
    by_probability: bool


def galleries_of(run: Run, wanted: DetectionFilter, most: int = 12) -> Galleries:
    by_probability = run.store.queries.has_probabilities()
    orders = ("likeliest", "uncertain") if by_probability else ("score", "lowest-score")
    kinds = kind_of(run, run.store.queries.reviewed_counts())
    ruled_out = [verdict for verdict, kind in kinds.items() if kind == REJECTED]
    top, doubtful = (
        run.store.detections.by_id(
            run.store.queries.first_but_for(ruled_out, wanted, order, 2 * most)
        )
        for order in orders
    )
    best = top[: (len(top) + 1) // 2]  # If there are few, each gallery gets half.
    borderline = [row for row in doubtful if row not in best][:most]
    audio, problems = run.deployment(), []

    def card(detection: Detection) -> GalleryCard:
        try:
            return _card(run, audio, detection)
        except MissingAudioError as error:
            problems.append(str(error))
            return GalleryCard(detection)

    first, second = ([card(row.detection) for row in rows] for rows in (best, borderline))
    if problems:
        warn(f"the report lacks {len(problems)} of its pictures. {problems[0]}")
    return Galleries(first, second, by_probability)


def _card(run: Run, audio: Deployment, detection: Detection) -> GalleryCard:
    viewport = viewport_of(detection, run.settings, audio.segment_of(detection).span.rate_hz)
    speed = audible_speed(detection)
    sound = sound_of(audio, detection, viewport, speed)
    return GalleryCard(
        detection,
        data_url("image/png", _png(picture_of(audio, detection, viewport, _SIZE))),
        viewport.box_of(detection),
        viewport.time_ticks(detection.start_s, 5),
        viewport.frequency_ticks(5),
        data_url("audio/wav", sound) if len(sound) <= _LARGEST_SOUND_BYTES else "",
        speed,
    )


def _png(shades: Shades) -> bytes:
    image, content = Image.fromarray(shades), io.BytesIO()
    image.putpalette(palette().tobytes())
    image.save(content, "PNG")
    return content.getvalue()
