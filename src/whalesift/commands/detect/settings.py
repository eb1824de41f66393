"""What a command's settings mean for a run that already has some.

What the user gives must agree with the run. What only a preset or a default implies yields to it,
so that an old command goes on as it began, whatever a later version has changed.
"""

import logging
from dataclasses import replace

from whalesift.detections import CallTypes, chosen_call_types
from whalesift.errors import UsageError, warn
from whalesift.runs.store import Store
from whalesift.settings import DeploymentSettings, Settings
from whalesift.settings.base import UNNAMED
from whalesift.settings.fields import kinds
from whalesift.settings.presets import DEFAULT_PRESET, own_description, plain_name

_SHARED = kinds(DeploymentSettings).keys()
_CLOCK = {"timezone", "time_pattern"}

_log = logging.getLogger(__name__)


def is_unnamed(settings: Settings) -> bool:
    """Whether these are bare settings, with neither a preset nor a name of the user's."""
    return not settings.preset and settings.call_type in ("", UNNAMED, DEFAULT_PRESET)


def has_results(store: Store) -> bool:
    outcomes = (each for own in store.recordings.outcomes().values() for each in own.values())
    is_begun = any(outcome.status not in ("failed", "unfit") for outcome in outcomes)
    return is_begun or bool(store.recordings.detection_counts())


def take_settings(
    store: Store, requested: list[Settings], call_type: CallTypes, place: object, overwrite: bool
) -> list[str]:
    """Store what is new, and return the names of the call types to work on.

    With `overwrite`, the requested settings replace those that are stored.
    """
    _name_the_unnamed(store, requested)
    stored, retired = store.call_types.all(), store.call_types.retired()
    active = {name: each for name, each in stored.items() if name not in retired}
    if active:
        _take_deployment(store, next(iter(active.values())), requested[0], place)
    if active and is_unnamed(requested[0]):
        if requested[0].given().keys() <= _SHARED:  # No call type is asked for: go on with all.
            return chosen_call_types(call_type, active, place)
        if requested[0].call_type not in stored:
            raise UsageError(
                f"{place} holds {', '.join(active)}, and these settings name no call type. Give "
                "`preset` or a name in a settings file, another folder with `output`, or "
                "`overwrite=True`."
            )
    spelling = {plain_name(name): name for name in stored}
    by_name = {spelling.get(plain_name(each.call_type), each.call_type): each for each in requested}
    names = chosen_call_types(call_type, by_name, "the request")
    for name in names:
        if name in active and not overwrite and has_results(store.only(name)):
            _check_call_type(active[name], by_name[name], place)
            if (call := own_description(by_name[name])) not in (None, active[name].call):
                store.call_types.describe(name, call)
                _log.info("The description of %s is new, so it is named again.", name)
            continue
        store.call_types.save(replace(by_name[name], call_type=name))
        if not overwrite:  # It may have failed before, with other settings.
            store.only(name).results.forget()
        if active and name not in active:
            _log.info("Adding the call type %s to the run.", name)
    return names


def _name_the_unnamed(store: Store, requested: list[Settings]) -> None:
    """A run of format 1 that was made without a preset takes the name of its old command."""
    if (old := (stored := store.call_types.all()).get("")) is not None:
        alike = (each for each in requested if each.band == old.band or each.call_type == UNNAMED)
        name = next((each.call_type for each in alike if each.call_type not in stored), UNNAMED)
        store.call_types.rename("", name)


def _check_call_type(stored: Settings, requested: Settings, place: object) -> None:
    """Refuse a setting that the user has changed, and warn of a default that has."""
    old, new = stored.as_dict(), requested.as_dict()
    changed = [
        name for name in old if name not in _SHARED and old[name] != new.get(name, old[name])
    ]
    if requested.given().keys() & changed:
        raise _refusal(f"{stored.call_type} in {place}", stored, requested, changed)
    if changed:
        values = ", ".join(f"`{name}` {old[name]} (the default is {new[name]})" for name in changed)
        warn(
            f"{stored.call_type} goes on with the settings that the run stored: {values}. "
            "To use the defaults, start it again with `overwrite=True`."
        )


def _take_deployment(store: Store, stored: Settings, requested: Settings, place: object) -> None:
    """Of the settings that all call types share, only those of the clock may be corrected."""
    changed = {name for name in _SHARED if getattr(stored, name) != getattr(requested, name)}
    given = changed & requested.given().keys()
    if given - _CLOCK:
        raise _refusal(place, stored, requested, sorted(given - _CLOCK))
    for name in sorted(changed - given):
        _log.info("Going on with the run's own %s %s.", f"`{name}`", getattr(stored, name))
    if given:
        redate(store, stored, replace(stored, **{name: getattr(requested, name) for name in given}))


def redate(store: Store, old: Settings, new: Settings) -> None:
    """Clock times follow a corrected zone or pattern, with no need of the audio."""
    store.call_types.save_deployment(new)
    root, count = store.meta("root", ""), 0
    for header in store.recordings.headers(root):
        if (redated := header.redated(old, new)) != header:
            store.recordings.save(redated, root)
            store.results.redate(header.id, redated.spans)
            count += redated.spans != header.spans
    if new.time_pattern != old.time_pattern:  # It may date a file whose pauses were not stored.
        store.recordings.mark_unread()
    _log.info("Dated the run again: the clock time in %s file names has changed.", f"{count:,}")


def _refusal(place: object, stored: Settings, requested: Settings, names: list[str]) -> UsageError:
    old, new = stored.as_dict(), requested.as_dict()
    lines = "".join(f"  `{name}`: was {old[name]!r}, now {new[name]!r}\n" for name in names)
    return UsageError(
        f"{place} was made with other settings:\n{lines}Give the same ones to go on, or another "
        "folder with `output`. `overwrite=True` starts anew; add `call_type` to restart only one."
    )
