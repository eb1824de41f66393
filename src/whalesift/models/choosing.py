"""Which model gives a call type its probabilities, in runs, arrays and streams alike."""

from collections.abc import Mapping, Sequence

from whalesift.errors import UsageError, warn
from whalesift.models.described.heads import head_for
from whalesift.models.head import Head
from whalesift.models.ranker import Ranker
from whalesift.models.verifier import Verifier
from whalesift.settings import Settings
from whalesift.settings.description import Call
from whalesift.settings.earlier import UNDESCRIBED, as_in_format_2
from whalesift.settings.presets import preset_description
from whalesift.words import odds_text


def assigned(verifier: Verifier | None, call_types: Mapping[str, Settings]) -> dict[str, Verifier]:
    """The user's model, if any, under the name of the call type that it is for."""
    if not verifier:
        return {}
    name = verifier.call_type_among(call_types)
    return {name: verifier.for_settings(call_types[name])}


def suited_to(verifier: Verifier | None, call_types: Sequence[Settings]) -> list[Settings]:
    """The call types, with a preset's earlier band where the model was trained on that band."""
    if not verifier:
        return list(call_types)
    pairs = ((each, as_in_format_2(each)) for each in call_types)
    return [
        old if verifier.ranker_for(old) and not verifier.ranker_for(new) else new
        for new, old in pairs
    ]


def choose_ranker(
    settings: Settings, verifier: Verifier | None = None, odds: float | None = None
) -> Ranker | None:
    """The ranker of the user's model, or else of the call's description, at these odds.

    None if nothing describes the call, or if the user's model must read the audio itself.
    """
    if verifier:
        return verifier.ranker_for(settings)
    if not (call := description_of(settings)):
        return None
    try:
        head = head_for(call, settings)
    except UsageError:
        if call != preset_description(settings.preset, settings.band):
            raise
        warn(f"{settings.call_type}: these durations do not suit its call, so it is not named.")
        return None
    return described_ranker(call, head, odds)


def described_ranker(call: Call, head: Head, odds: float | None) -> Ranker:
    head = head.with_odds(odds or head.prior_odds)
    source = f" ({call.source})" if call.source else ""
    return Ranker(
        head,
        f"network trained on simulated sounds alone, from a description of the call{source}, "
        f"assuming odds of {odds_text(head.prior_odds)}",
    )


def description_of(settings: Settings) -> Call | None:
    """The call's description. A run of format 1 stored none, and gets its preset's of the time."""
    if settings.preset in UNDESCRIBED:
        return settings.call
    return settings.call or preset_description(settings.preset, settings.band)
