import json

from whalesift.settings import load_settings


def test_tune_writes_a_settings_file(cli, tmp_path):
    cli("simulate", "-o", tmp_path, "--rate", 2000, "--calls-per-minute", 12)
    tuned = tmp_path / "tuned.toml"
    command = ["tune", tmp_path, "--labels", tmp_path / "labels.csv", "--trials", 12, "-o"]
    start = ["--preset", "paper", "--n-std", 500]
    status, out, _ = cli(*command, tuned, *start)
    assert status == 0
    assert "against 0.000 for the starting settings" in out
    result = json.loads(cli(*command, tuned, *start, "--json").out)
    assert f"unseen calls: {result['unseen']['tuned']['fuzzy_f1']:.3f}" in out
    assert load_settings(config=tuned).n_std == result["settings"]["n_std"] < 500
    assert cli(*command, tmp_path / "labels.csv").status == 2
