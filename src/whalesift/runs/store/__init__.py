"""The run's database. All SQL lives in this package."""

from collections.abc import Iterable

from whalesift.runs.store.boxes import BoxTable
from whalesift.runs.store.call_types import CallTypeTable
from whalesift.runs.store.checks import CheckTable
from whalesift.runs.store.database import Database
from whalesift.runs.store.detections import DetectionTable
from whalesift.runs.store.faults import ReadOnlyRunError
from whalesift.runs.store.features import FeatureTable
from whalesift.runs.store.first_answers import FirstAnswerTable
from whalesift.runs.store.labels import LabelTable
from whalesift.runs.store.models import ModelTable
from whalesift.runs.store.periods import PeriodQueries
from whalesift.runs.store.queries import Queries
from whalesift.runs.store.record import CHORUS, IMPLIED_CHECK, RecordTables
from whalesift.runs.store.recordings import RecordingTable
from whalesift.runs.store.results import ResultTables
from whalesift.runs.store.spectra import SpectrumTable
from whalesift.runs.store.spot_checks import SpotCheckTable


class Store:
    """An open run.sqlite, with an attribute for each subject.

    It sees only the rows of the named call types, or all rows if none is named.
    """

    def __init__(self, database: Database, names: Iterable[str] = ()) -> None:
        self.database, self.transaction = database, database.transaction
        self.meta, self.set_meta, self.facts = database.meta, database.set_meta, database.facts
        self.call_types = CallTypeTable(database)
        self.shown = list(names)
        ids = [self.call_types.id_of(name) for name in self.shown]
        self.boxes = BoxTable(database, ids)
        self.checks = CheckTable(database, ids)
        self.choruses = CheckTable(database, ids, CHORUS)
        self.detections = DetectionTable(database, ids)
        self.features = FeatureTable(database, ids)
        self.first_answers = FirstAnswerTable(database, ids)
        self.implied_checks = CheckTable(database, ids, IMPLIED_CHECK)
        self.labels = LabelTable(database)
        self.models = ModelTable(database, ids)
        self.periods = PeriodQueries(database, ids)
        self.queries = Queries(database, ids)
        self.record = RecordTables(database, ids)
        self.recordings = RecordingTable(database, ids)
        self.results = ResultTables(database, ids)
        self.spectra = SpectrumTable(database)
        self.spot_checks = SpotCheckTable(database, ids)

    def on_audio(self, kind: str) -> CheckTable:
        """The table for a kind of decision that is about audio, not about a detection."""
        return next(t for t in (self.checks, self.implied_checks, self.choruses) if t.kind == kind)

    def only(self, name: str) -> "Store":
        return Store(self.database, [name])
