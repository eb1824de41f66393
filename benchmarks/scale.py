"""The figures on deployments in docs/speed.md.

    python benchmarks/scale.py [files export]

Needs what speed.py does, and about four minutes.
"""

from material import write_many
from timing import WHALESIFT, apart, command, run_parts


def detect(source, run, *flags):
    return command(*WHALESIFT, "detect", source, "--no-model", "-o", run, *flags)


def files(folder):
    for count in (1000, 10_000):
        source = apart(write_many, folder / f"{count}", count, 10)
        arguments = (source, folder / f"run{count}", "--preset", "southern-right")
        first, again = detect(*arguments), detect(*arguments)
        print(
            f"{count:,} files of 10 s: {first.seconds / count * 1000:.2f} ms a file, "
            f"{first.peak_mb:.0f} MB; with nothing left to do, {again.seconds:.1f} s"
        )


def fill(run_folder, count):
    """Give a run that many made-up detections, spread over its recordings."""
    import whalesift

    with whalesift.open_run(run_folder) as run:
        numbers = [number for (number,) in run.store.database.rows("SELECT id FROM recordings")]
        run.store.database.write("DELETE FROM detections")
        run.store.database.for_each(
            "INSERT INTO detections "
            "VALUES (NULL, ?1, 0, 1, ?2, ?2 + 0.5, 80, 200, ?3, 9, ?4, NULL, '', 1, NULL, '')",
            (
                (numbers[i % len(numbers)], i * 60 / count, i * 7919 % 1000, 1714521600000 + i)
                for i in range(count)
            ),
        )


def export(folder):
    detect(apart(write_many, folder / "audio", 10, 60), folder / "run", "--preset", "paper")
    for count in (100_000, 1_000_000):
        apart(fill, folder / "run", count)
        for flags in (("csv",), ("raven",), ("presence",), ("csv", "--keep", 10)):
            arguments = ("export", folder / "run", "-o", folder / "table", "--format", *flags)
            seconds, peak_mb, _ = command(*WHALESIFT, *arguments)
            print(f"{count:,} detections as {flags}: {seconds:.1f} s, {peak_mb:.0f} MB")


if __name__ == "__main__":
    run_parts(files, export)
