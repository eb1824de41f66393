"""The call types of a run with their settings, and the settings that they share."""

import json
from dataclasses import replace
from typing import Any

from whalesift.runs.store.database import Tables
from whalesift.runs.store.labels import meaning_of
from whalesift.settings import DeploymentSettings, Settings, load_settings
from whalesift.settings.description import Call, read_description
from whalesift.settings.fields import kinds


class CallTypeTable(Tables):
    def all(self) -> dict[str, Settings]:
        """The call types by name, in the order in which they were added."""
        shared = self._database.meta("deployment")
        rows = self._database.rows(
            "SELECT name, preset, settings, call FROM call_types ORDER BY id"
        )
        return {
            name: replace(
                load_settings(**json.loads(text), **shared),
                call_type=name,
                preset=preset,
                call=read_description(json.loads(call)) if call else None,
            )
            for name, preset, text, call in rows
        }

    def stored_values(self, name: str) -> dict[str, Any]:
        """A call type's settings as stored, without defaults that a later version has added."""
        query = "SELECT settings FROM call_types WHERE name = ?"
        return dict(json.loads(self._database.value(query, [name])))

    def retired(self) -> set[str]:
        """The call types that are kept only for their verdicts."""
        return {
            name for (name,) in self._database.rows("SELECT name FROM call_types WHERE is_retired")
        }

    def id_of(self, name: str) -> int:
        return int(self._database.value("SELECT id FROM call_types WHERE name = ?", [name]))

    def name_of(self, key: int | None) -> str:
        return str(self._database.value("SELECT name FROM call_types WHERE id = ?", [key]))

    def save(self, settings: Settings) -> None:
        """Add a call type, or give new settings to the one of this name."""
        shared = kinds(DeploymentSettings)
        own = {name: value for name, value in settings.as_dict().items() if name not in shared}
        self._database.write(
            "INSERT INTO call_types (name, preset, settings, is_retired) VALUES (?1, ?2, ?3, 0) "
            "ON CONFLICT (name) DO UPDATE SET preset = ?2, settings = ?3, is_retired = 0",
            [settings.call_type, settings.preset, json.dumps(own)],
        )
        self.describe(settings.call_type, settings.call)

    def describe(self, name: str, call: Call | None) -> None:
        """Set the description by which a call type is ranked, in place of any model it had."""
        self._database.write(
            "UPDATE call_types SET call = ?, model_id = NULL, given_model_id = NULL WHERE name = ?",
            [call and json.dumps(call.as_tables()), name],
        )
        self._database.set_meta(**{f"learned {self.id_of(name)}": 0})
        self._database.write("DELETE FROM first_answers WHERE call_type_id = ?", [self.id_of(name)])

    def save_deployment(self, settings: DeploymentSettings) -> None:
        self._database.set_meta(
            deployment={name: getattr(settings, name) for name in kinds(DeploymentSettings)}
        )

    def min_calls(self, name: str) -> int | None:
        """The accepted calls that confirm a period, if `review` was ever told."""
        count = self._database.value("SELECT min_calls FROM call_types WHERE name = ?", [name])
        return count and int(count)

    def set_min_calls(self, name: str, count: int) -> None:
        self._database.write("UPDATE call_types SET min_calls = ? WHERE name = ?", [count, name])

    def rename(self, old: str, new: str) -> None:
        self._database.write("UPDATE call_types SET name = ? WHERE name = ?", [new, old])
        meanings = [meaning_of(new), meaning_of(old)]
        self._database.write("UPDATE labels SET meaning = ? WHERE meaning = ?", meanings)

    def retire_all(self) -> None:
        """Retire all call types once their results are gone. Delete any with no decisions."""
        self._database.write("UPDATE call_types SET is_retired = 1")
        self._database.write(
            "DELETE FROM call_types WHERE id NOT IN "
            "(SELECT call_type_id FROM detections UNION SELECT call_type_id FROM checks "
            "UNION SELECT call_type_id FROM chorus_verdicts)"
        )
        for table in ("implied_checks", "first_answers"):
            query = f"DELETE FROM {table} WHERE call_type_id NOT IN (SELECT id FROM call_types)"
            self._database.write(query)
