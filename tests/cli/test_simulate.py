import pytest

from whalesift.tables import read_table


def test_simulate_then_degrade(cli, tmp_path):
    clean, noisy = tmp_path / "clean", tmp_path / "noisy"
    kinds = ["--call", "moan", "--call", "pulses"]
    made = cli("simulate", "-o", clean, "--files", 2, "--duration-s", 24, "--rate", 1000, *kinds)
    assert "2 recordings with 4 calls at 10 dB" in made.err
    assert {row.label for row in read_table(clean / "labels.csv")} == {"moan", "pulses"}
    source = ["--degrade", clean, "--labels", clean / "labels.csv", "--band", 80, 400]
    assert cli("simulate", "-o", noisy, *source, "--snr-db", 0).status == 0
    files = {row.file for row in read_table(noisy / "labels.csv")}
    assert files == {path.name for path in noisy.glob("*_snr0.wav")} != set()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--degrade", "a.wav"], "needs --labels and --band"),
        (["--degrade", "a.wav", "--rate", 500], "--rate has no effect with --degrade"),
        (["--labels", "a.csv"], "--labels has no effect without --degrade"),
        (["--noise", "a.wav", "--colour", "pink"], "--colour has no effect with --noise"),
    ],
)
def test_flags_that_would_be_ignored_are_refused(cli, tmp_path, more, message):
    status, _, err = cli("simulate", "-o", tmp_path, *more)
    assert status == 2
    assert message in err
