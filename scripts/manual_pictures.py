"""The manual's pictures in docs/images, from a simulated month, year and project.

Name some of those three to draw only theirs. It needs Chromium.
"""

import io
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from PIL import Image

import whalesift
from whalesift.views.run_plots import plot_recordings

sys.path += [str(Path(__file__).parents[1] / each) for each in ("tests", "benchmarks")]
from year import write_year

from support import moorings
from support.browsing import LAPTOP, chromium, click, press, serving, visit, wait_until_idle
from support.season import SPECIES, review_from_truth, write_season

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def save(png, name):
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=100, dither=Image.Dither.NONE).save(
        IMAGES / f"{name}.png", optimize=True
    )


def save_page(page, name):
    page.wait_for_timeout(2000)
    save(page.screenshot(), name)


def save_plot(run, folder):
    with whalesift.open_run(run, call_type="right-whale-upcall") as opened:
        save(next(plot_recordings(opened, folder, (0, 40))).read_bytes(), "plot")


def save_report(page, run):
    page.goto(whalesift.report(run).as_uri())
    save(page.locator("#presence").screenshot(), "report")


def save_long_term(page, folder):
    with ProcessPoolExecutor() as pool:
        write_year(folder / "year", pool, day_s=120)
    whalesift.detect(folder / "year", preset="north-atlantic", output=folder / "bank")
    with serving(folder / "bank") as server:
        visit(page, server)
        click(page, "Long term")
        save_page(page, "long-term")


def save_summary(page, folder, days=90):
    """The last of the three moorings is left unreviewed."""
    truth, sheet = moorings.write_disks(folder / "disks", days), folder / "sheet.csv"
    whalesift.survey(folder / "disks", sheet)
    whalesift.detect(deployments=moorings.fill_in(sheet, days), output=folder / "project")
    for name in list(moorings.MOORINGS)[:-1]:
        with serving(folder / "project" / name, by="day") as server:
            visit(page, server)
            review_from_truth(page, truth.calls[name])
    whalesift.summary(folder / "project", species=True, plot=folder / "summary.png")
    save((folder / "summary.png").read_bytes(), "summary")


def save_month(page, folder):
    audio, run = folder / "audio", folder / "bay"
    calls, _ = write_season(audio, 30, file_s=120, snr_db=10, seed=4)
    next(audio.glob("*0504T*")).unlink()
    whalesift.detect(audio, preset=list(SPECIES), output=run)
    save_plot(run, folder)
    with serving(run, by="day", min_calls=3) as server:
        visit(page, server)
        save_page(page, "presence")
        press(page, "v", "-")
        save_page(page, "spectrogram")
        page.get_by_role("button", name="Detections").click()
        wait_until_idle(page)
        press(page, "a", "a", "a")
        save_page(page, "review")
    with serving(run, by="day", min_calls=3) as server:
        visit(page, server)
        review_from_truth(page, calls, pages=4)
    save_report(page, run)


def main():
    parts = {"month": save_month, "year": save_long_term, "project": save_summary}
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        for name in sys.argv[1:] or parts:
            parts[name](browser.new_page(viewport=LAPTOP), Path(scratch))


if __name__ == "__main__":
    main()
