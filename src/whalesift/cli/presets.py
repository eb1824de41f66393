"""whalesift presets"""

from typing import Annotated

import typer

from whalesift.cli.console import standard_output
from whalesift.settings import load_settings, preset_names, read_preset, settings_text
from whalesift.settings.presets import GROUPS, expanded
from whalesift.settings.toml import FORMAT


def presets(
    name: Annotated[
        str | None, typer.Argument(help="Print this preset as a settings file for --config.")
    ] = None,
) -> None:
    """List the presets, or print one as a settings file."""
    if name is not None:
        standard_output().write(_as_file(expanded([name])))
        return
    lines = [f"{'Preset':<20}{'Method':<9}{'Hz':<11}{'Seconds':<10}For"]
    for preset in preset_names():
        settings = load_settings(preset)
        band = "{:g}-{:g}".format(*settings.band)
        seconds = f"{settings.min_duration_s:g}-{settings.max_duration_s:g}"
        description = read_preset(preset).about["description"]
        lines.append(f"{preset:<20}{settings.method:<9}{band:<11}{seconds:<10}{description}.")
        lines.append(f"{'':<50}{_evidence(preset)}.")
        lines.append(f"{'':<50}{_naming(preset)}.")
    lines.append(f"\n{'Group':<20}Stands for")
    lines += [f"{group:<20}{', '.join(members)}" for group, members in GROUPS.items()]
    lines.append(
        "\nProbabilities from a description assume that 1 detection in 5 is the call.\n"
        "A preset without one picks only a band and a duration, not a species."
    )
    standard_output().write("\n".join(lines) + "\n")


def _as_file(presets: list[str]) -> str:
    if len(presets) > 1:
        sections = (f'\n[call_types.{name}]\npreset = "{name}"\n' for name in presets)
        return f"format = {FORMAT}\n{''.join(sections)}"
    [preset] = presets
    sentences = read_preset(preset).about["description"], _evidence(preset), _naming(preset)
    return settings_text(load_settings(preset), "\n".join(f"{each}." for each in sentences))


def _evidence(preset: str) -> str:
    checked_on = read_preset(preset).about.get("checked_on")
    return (
        f"Checked on {checked_on}"
        if checked_on
        else "Its band and durations are from the literature alone"
    )


def _naming(preset: str) -> str:
    file = read_preset(preset)
    if not file.call:
        return "It gives no probabilities until you accept a call"
    return f"It gives probabilities, which were tried on {file.about['naming_checked_on']}"
