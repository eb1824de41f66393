"""Where the time of `north-atlantic` goes: each step beside the time to read its arrays once."""

import pkgutil
import time
from collections import Counter
from functools import partial

STEPS = {
    "The ladder of rates": ["dsp.resample:_resample", "dsp.resample:_convert"],
    "Spectra": ["dsp.spectra:_power_tiles"],
    "Noise floors": ["dsp.bin_floor:_step_means", "dsp.bin_floor:_trimmed_means"],
    "Contrast": ["detectors.subband.contrast:_contrast"],
    "Ridges": ["detectors.subband.ridges:write_ridges"],
    "Boxes": ["detectors.subband.boxes:_sounds_in"],
    "Naming's spectrograms": ["features.spectrogram:_whiten", "features.spectrogram:_in_columns"],
    "Repeats and rhythm": ["features.curves:_curves"],
    "The network of sources": ["features.sources:outputs_of"],
    "The encoder": ["features.encoder:outputs_of"],
}


def time_steps(paths):
    """The lines of a table, for a day of audio like these hours."""
    import numpy as np

    import whalesift
    from whalesift.deployment import Deployment, driver
    from whalesift.deployment.chunks import chunk_of
    from whalesift.models.choosing import choose_ranker

    call_types = whalesift.settings.load_call_types("north-atlantic")
    deployment = Deployment.read(paths, call_types[0], jobs=1)
    tasks = [
        [
            chunk_of(segment, segment.span, each, choose_ranker(each).head.needs)
            for each in call_types
        ]
        for [segment] in deployment.segments.values()
    ]
    analyse = partial(driver.analyse, version=whalesift.__version__)
    analyse(tasks[0])  # Kernels must be compiled before they are wrapped.
    seconds, sizes = Counter(), Counter()

    def bytes_in(value):
        return (
            sum(map(bytes_in, value))
            if isinstance(value, tuple | list)
            else getattr(value, "nbytes", 0)
        )

    def timed(step, function, *arguments):
        began = time.perf_counter()
        result = function(*arguments)
        seconds[step] += time.perf_counter() - began
        sizes[step] += bytes_in(arguments)
        return result

    for step, names in STEPS.items():
        for place, name in (each.split(":") for each in names):
            module = pkgutil.resolve_name(f"whalesift.{place}")
            setattr(module, name, partial(timed, step, getattr(module, name)))
    for task in tasks:
        timed("All of the analysis", lambda task=task: analyse(task))
    memory = np.ones(1 << 28, np.uint8)
    timed("memory", np.max, memory)
    per_day, bytes_per_s = 24 / len(tasks), sizes.pop("memory") / seconds.pop("memory")
    rows = [
        f"| {step} | {per_day * own_s:.2f} | {per_day * sizes[step] / bytes_per_s:.2f} |"
        for step, own_s in seconds.items()
    ]
    return ["| Step | Seconds a day | To read its arrays |", "|---|--:|--:|", *rows]
