"""Check that the plain install needs no compiler on the computers that users have.

    pip install uv && python scripts/check_wheels.py

uv resolves for another system, which pip cannot: it reads the markers of the one that it runs on.
"""

import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
# The README names these. ONNX Runtime has no wheel for 3.15, nor for 3.14 on the other Macs.
SYSTEMS = {
    ("x86_64-pc-windows-msvc", ""): ("3.11", "3.12", "3.13", "3.14"),
    ("x86_64-manylinux_2_28", ""): ("3.11", "3.12", "3.13", "3.14"),
    ("aarch64-apple-darwin", "14.0"): ("3.11", "3.12", "3.13", "3.14"),
    ("aarch64-apple-darwin", "13.0"): ("3.11", "3.12", "3.13"),
    ("x86_64-apple-darwin", "13.0"): ("3.11", "3.12", "3.13"),
}
SHOWN = ("numba==", "onnxruntime==")


def has_wheels(system, macos, python):
    options = ["--only-binary=:all:", f"--python-platform={system}", f"--python-version={python}"]
    result = subprocess.run(
        [sys.executable, "-m", "uv", "pip", "compile", "--no-header", PROJECT, *options],
        capture_output=True,
        check=False,
        encoding="utf-8",
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": macos, "UV_PYTHON_DOWNLOADS": "never"},
    )
    chosen = [line for line in result.stdout.splitlines() if line.startswith(SHOWN)]
    print(f"{system} {macos}, Python {python}:", ", ".join(chosen) or result.stderr)
    return result.returncode == 0


if __name__ == "__main__":
    outcomes = [has_wheels(*each, python) for each, own in SYSTEMS.items() for python in own]
    sys.exit(not all(outcomes))
