"""Rebuild the shipped weights, from simulation alone. It needs the train extra.

    python scripts/rebuild_naming.py            the next three steps, in this order
    python scripts/rebuild_naming.py sources    the network that tells sources apart
    python scripts/rebuild_naming.py quantised  both networks in bytes, after either has changed
    python scripts/rebuild_naming.py heads      after changing a preset's [call], band or durations
    python scripts/rebuild_naming.py encoder    the network that sums up a sound's shape

docs/methods.md gives their times. Released runs and models depend on the networks that they
were made with, so whoever ships another must keep the released one working beside it.
"""

import json
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

from whalesift import load_settings
from whalesift.features.context import Context
from whalesift.features.encoder import ENCODER_PATH
from whalesift.features.layout import PictureLayout
from whalesift.features.sources import NETWORK_PATH
from whalesift.models.described.heads import SHIPPED, shipped_path
from whalesift.models.described.simulated_head import fit_head
from whalesift.simulation.presets import described_presets

SEED = 0
PICTURES, ENCODER_STEPS = 170_000, 19_000
SEAS, SOURCE_STEPS = 11_500, 32_000
SOURCE_TRAINING_SEED = 1  # The better of two on the benchmarks.
QUANTISING_PICTURES, QUANTISING_SEAS = 8000, 80
HEAD_EFFORT = 7


def encoder():
    from encoder_training import export, train_encoder
    from training_pictures import simulate_pictures

    export(train_encoder(simulate_pictures(PICTURES, SEED), ENCODER_STEPS, SEED), ENCODER_PATH)


def sources():
    from source_examples import simulate_examples
    from source_training import export, train_network

    examples = simulate_examples(SEAS, SEED)
    export(train_network(examples, SOURCE_STEPS, SOURCE_TRAINING_SEED), examples, NETWORK_PATH)


def quantised():
    from quantising import quantise_encoder, quantise_sources

    from source_examples import simulate_examples
    from training_pictures import simulate_pictures

    quantise_encoder(simulate_pictures(QUANTISING_PICTURES, SEED + 1).pictures.astype("f4"))
    quantise_sources(Context(*simulate_examples(QUANTISING_SEAS, SEED + 1)[:-1]))


def heads():
    with ProcessPoolExecutor() as pool:
        made = dict(pool.map(head_file, described_presets()))
    for path in SHIPPED.glob("head-*.json"):
        path.unlink()
    for path, text in made.items():
        path.write_text(text, encoding="utf-8")


def head_file(preset):
    call, layout = described_presets()[preset], PictureLayout.of(load_settings(preset))
    head = fit_head(call, layout, HEAD_EFFORT, SEED)
    print(preset, head.rivals, flush=True)
    return shipped_path(call, layout), json.dumps(head.as_dict(), separators=(",", ":")) + "\n"


if __name__ == "__main__":
    steps = {step.__name__: step for step in (encoder, sources, quantised, heads)}
    if len(sys.argv) == 1:
        one_thread = os.environ | {"OMP_NUM_THREADS": "1"}  # The steps use several processes.
        for name in ("sources", "quantised", "heads"):  # A process reads a network only once.
            subprocess.run([sys.executable, __file__, name], check=True, env=one_thread)
    elif len(sys.argv) == 2 and sys.argv[1] in steps:
        steps[sys.argv[1]]()
    else:
        sys.exit(__doc__)
