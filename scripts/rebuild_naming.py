"""Rebuild the shipped encoder and heads, from simulation alone.

    python scripts/rebuild_naming.py            both steps
    python scripts/rebuild_naming.py encoder    about 35 minutes on one core; needs the train extra
    python scripts/rebuild_naming.py heads      about 5 minutes

Rebuild the heads after changing a preset's [call], band or durations, or the simulator. A new
encoder changes FEATURES_VERSION. Runs then read their features again, but a released model file
must go on working: `BuiltinVerifier` would have to run the encoder that the file holds.
"""

import json
import subprocess
import sys

from whalesift import load_settings
from whalesift.features.encoder import ENCODER_PATH
from whalesift.features.layout import PictureLayout
from whalesift.models.described.heads import SHIPPED, shipped_path
from whalesift.models.described.simulated_head import fit_head
from whalesift.simulation.presets import described_presets

SEED = 0
PICTURES, STEPS = 170_000, 19_000
HEAD_EFFORT = 7


def encoder():
    from encoder_training import export, train_encoder
    from training_pictures import simulate_pictures

    export(train_encoder(simulate_pictures(PICTURES, SEED), STEPS, SEED), ENCODER_PATH)


def heads():
    made = {}
    for name, call in described_presets().items():
        layout = PictureLayout.of(load_settings(name))
        made[shipped_path(call, layout)] = fit_head(call, layout, HEAD_EFFORT, SEED)
        print(name, flush=True)
    for path in SHIPPED.glob("head-*.json"):
        path.unlink()
    for path, head in made.items():
        path.write_text(json.dumps(head.as_dict(), separators=(",", ":")) + "\n", encoding="utf-8")


if __name__ == "__main__":
    steps = {step.__name__: step for step in (encoder, heads)}
    if len(sys.argv) == 1:
        for name in steps:  # Apart, as a process reads the encoder only once.
            subprocess.run([sys.executable, __file__, name], check=True)
    elif len(sys.argv) == 2 and sys.argv[1] in steps:
        steps[sys.argv[1]]()
    else:
        sys.exit(__doc__)
