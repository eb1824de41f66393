"""whalesift presets"""

from typing import Annotated

import typer

from whalesift.cli.console import standard_output
from whalesift.settings import load_settings, preset_names, read_preset, settings_text


def presets(
    name: Annotated[
        str | None, typer.Argument(help="Print this preset as a settings file for --config.")
    ] = None,
) -> None:
    """List the presets, or print one as a settings file."""
    if name is not None:
        heading = f"{read_preset(name).about['description']}.\n{_evidence(name)}."
        standard_output().write(settings_text(load_settings(name), heading))
        return
    lines = [f"{'Preset':<20}{'Method':<9}{'Hz':<11}{'Seconds':<10}For"]
    for preset in preset_names():
        settings = load_settings(preset)
        band = "{:g}-{:g}".format(*settings.band)
        seconds = f"{settings.min_duration_s:g}-{settings.max_duration_s:g}"
        description = read_preset(preset).about["description"]
        lines.append(f"{preset:<20}{settings.method:<9}{band:<11}{seconds:<10}{description}.")
        lines.append(f"{'':<50}{_evidence(preset)}.")
    lines.append("\nA preset picks a band and a duration, not a species.")
    standard_output().write("\n".join(lines) + "\n")


def _evidence(preset: str) -> str:
    checked_on = read_preset(preset).about.get("checked_on")
    return f"Checked on {checked_on}" if checked_on else "From the literature alone"
