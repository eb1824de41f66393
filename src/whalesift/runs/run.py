"""A run folder, open."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from whalesift.audio import Clip
from whalesift.deployment import Deployment, RecordingHeader
from whalesift.deployment.status import Outcome, recording_of, why_unfit
from whalesift.detections import Detection, Detections, Recording
from whalesift.errors import UsageError, warn
from whalesift.runs.audio_root import stored_root
from whalesift.runs.store import Database, Store
from whalesift.runs.store.detections import Tally
from whalesift.settings import Settings
from whalesift.settings.clock import read_zone
from whalesift.settings.fields import Number
from whalesift.words import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(AbstractContextManager["Run"]):
    """The results of `detect` in a folder. Get one from `open_run`, and close it after use.

    Public are `folder`, `call_types`, `settings`, `recordings`, `detections`, `clip`, `show` and
    `close`.

    Attributes:
        call_types: The settings of each call type, by its name. If the run was opened with
            `call_type`, it shows only those throughout.
        settings: The first of them.
    """

    def __init__(self, folder: Path | None, database: Database) -> None:
        self.folder, self.store = folder, Store(database)
        self.call_types = self._every_call_type = self.store.call_types.all()
        self._retired = self.store.call_types.retired()
        self.day_zone = read_zone(self.store.meta("day_zone", "UTC"))
        self.root = stored_root(self.store, folder)
        self.urls: dict[str, str] = {}  # With their secrets, by their public text. Never stored.

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with closing(self):
            if isinstance(error, TypeError | LookupError | ValueError) and not isinstance(
                error, UsageError
            ):
                self.store.database.check_whole()  # Damage would explain it.

    def close(self) -> None:
        self.store.database.close()

    @property
    def name(self) -> str:
        """The name of the run's folder, and so of its deployment."""
        return self.folder.name if self.folder else ""

    @property
    def site(self) -> str:
        """The site given in the sheet, or else the run's name."""
        return str(self.store.facts().cells.get("site", self.name))

    @property
    def settings(self) -> Settings:
        return next(iter(self.call_types.values()))

    @property
    def has_several_call_types(self) -> bool:
        """Whether the whole run has several call types, however many this view shows."""
        return len(self._every_call_type) > 1

    def only(self, *names: str) -> "Run":
        """A view of the same open run that shows these call types."""
        view = copy.copy(self)
        view._choose(names)
        return view

    def whole(self) -> "Run":
        """A view that shows every call type."""
        return self.only(*self._every_call_type)

    def use_day_zone(self, text: str | None, *, remember: bool = False) -> None:
        """Let days begin at this zone's midnight, if one is given."""
        if text is not None:
            self.day_zone = read_zone(text, "day_zone")
            if remember and text != self.store.meta("day_zone", "UTC"):
                self.store.set_meta(day_zone=text)

    def each(self) -> list["Run"]:
        """A view for each call type."""
        return [self.only(name) for name in self.call_types]

    def single(self) -> "Run":
        """The run, for work that makes sense for only one call type at a time."""
        if len(self.call_types) > 1:
            raise UsageError(
                f"{self.folder}: it has several call types: {', '.join(self.call_types)}. "
                "Choose one with `call_type`."
            )
        return self.each()[0]

    def reloaded(self) -> "Run":
        """The same open run with all its call types, as other processes have left it."""
        run = Run(self.folder, self.store.database)
        if run.root == self.root:
            run.root, run.urls = self.root, self.urls  # With their secrets.
        return run

    def _choose(self, names: Sequence[str]) -> None:
        self.call_types = {name: self._every_call_type[name] for name in names}
        self.store = Store(self.store.database, names)

    def headers(self) -> list[RecordingHeader]:
        return [
            replace(header, location=self.urls[header.location])
            if header.location in self.urls
            else header
            for header in self.store.recordings.headers(self.root)
        ]

    def deployment(self) -> Deployment:
        grid_per_file = self.store.meta("grid_per_file", False)
        headers = self.headers()
        if self.root != self.store.meta("root", ""):  # A copy has its own modification times.
            headers = [replace(each, fingerprint="") for each in headers]
        return Deployment(headers, self.settings, grid_per_file=grid_per_file)

    def recordings(self) -> list[Recording]:
        """Every input and what became of it, in the order of their names."""
        stored, counts = self.store.recordings.outcomes(), self.store.recordings.detection_counts()
        names = [name for name in self.call_types if name not in self._retired] or self.call_types
        recordings = []
        for header in self.headers():
            outcomes = {name: self._outcome(header, name, stored[header.id]) for name in names}
            recordings.append(recording_of(header, self.settings, outcomes, counts[header.id]))
        return recordings

    def _outcome(self, header: RecordingHeader, name: str, stored: dict[str, Outcome]) -> Outcome:
        if name in stored and stored[name].status != "pending":
            return stored[name]
        if unfit := why_unfit(header, self.call_types[name]):
            return Outcome("unfit" if header.spans else "failed", unfit)
        analysed_s = stored[name].analysed_s if name in stored else 0.0
        return Outcome("pending", "not finished: run detect again.", analysed_s)

    def detections(self) -> Detections:
        """All detections, by file and time."""
        return Detections(self.stream(), self.recordings())

    def clip(self, detection: Detection, margin_s: float = 0.0) -> Clip:
        """The samples of a detection's channel, and their rate in Hz.

        Args:
            detection: One of this run's, or a row of their table in pandas.
            margin_s: Of audio to add on either side. It runs on into adjoining files.

        Returns:
            The pair. Full scale is 1, and a sample is NaN where there is no audio.

        Raises:
            InputError: Its recording is not in the run, or can no longer be read.
        """
        detection = _as_detection(detection)
        margin_s = Number(low=0, high=600, unit="s").read("margin_s", margin_s)
        start_s, end_s = detection.start_s - margin_s, detection.end_s + margin_s
        with self._audio.segment_of(detection).reader() as reader:
            return Clip(reader.samples(detection.channel, start_s, end_s), reader.rate_hz)

    def show(self, detection: Detection) -> "Figure":
        """The spectrogram around a detection with its box, as on the review page.

        Returns:
            A Matplotlib figure. A notebook draws it, and `savefig` writes it.
        """
        from whalesift.views.detection_plot import detection_figure

        detection = _as_detection(detection)
        settings = self._every_call_type.get(detection.call_type, self.settings)
        return detection_figure(self._audio, settings, detection)

    @cached_property
    def _audio(self) -> Deployment:
        """The run's audio, for a loop over many detections."""
        return self.deployment()

    def stream(self) -> Iterator[Detection]:
        """As `detections`, in bounded memory."""
        return (row.detection for row in self.store.detections.stream())

    def share_kept(self, tally: Tally | None = None) -> float:
        """How much of the audio the detections together last."""
        tally = tally or self.store.detections.tally()
        return tally.duration_s / (self.store.results.audio_s() or math.inf)


def _as_detection(row: Any) -> Detection:
    """Make a `Detection` from anything with a detection's attributes."""
    names = ("file", "start_s", "end_s", "low_hz", "high_hz")
    box = {name: getattr(row, name) for name in names}
    return Detection(**box, channel=int(row.channel), call_type=getattr(row, "call_type", ""))


def remark_on_unanalysed(recordings: Iterable[Recording]) -> str:
    """Remark on unanalysed recordings, so that their calls are not taken to be absent."""
    count = sum(recording.status != "done" for recording in recordings)
    return f"{counted(count, 'recording')} not fully analysed: see recordings.csv." if count else ""


def warn_of_unanalysed(recordings: Iterable[Recording]) -> None:
    if remark := remark_on_unanalysed(recordings):
        warn(remark)
