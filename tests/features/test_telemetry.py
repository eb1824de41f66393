import os
import subprocess
import sys
from pathlib import Path

# Prints the switch as it stands at the moment when ONNX Runtime is first looked for.
SCRIPT = """
import os, sys
class Watcher:
    def find_spec(self, name, *rest):
        if name == "onnxruntime":
            print(os.environ.get("ORT_DISABLE_TELEMETRY"))
sys.meta_path.insert(0, Watcher())
from whalesift import load_verifier
load_verifier(sys.argv[1])
"""


def test_telemetry_is_off_before_onnx_runtime_loads():
    model = Path(__file__).parents[1] / "released" / "model-1.onnx"
    environment = {name: text for name, text in os.environ.items() if not name.startswith("ORT_")}
    command = [sys.executable, "-c", SCRIPT, model]
    assert subprocess.check_output(command, env=environment, text=True).split() == ["1"]
