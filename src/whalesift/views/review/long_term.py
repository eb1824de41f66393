"""What the page asks of the long-term spectrum."""

import base64

from whalesift.runs import Run
from whalesift.views import long_term
from whalesift.views.review.live_run import Json

_ROWS = 240


def extent(run: Run) -> Json:
    return {"span_s": run.store.spectra.clock_span_s(), "channels": run.store.spectra.channels()}


def picture(
    run: Run, channel: int, span_s: tuple[float, float], columns: int, *, is_level: bool
) -> Json:
    """A long-term spectrogram with the calls along it. `is_level` removes the noise's slope."""
    density_db = long_term.average_db(run, channel, *span_s, columns)
    if is_level:
        density_db = long_term.without_slope(density_db)
    range_db = long_term.colour_range_db(density_db)
    rows_db, ticks = long_term.on_log_axis(density_db, _ROWS)
    lanes = {
        view.settings.call_type: long_term.calls_along(view, *span_s, columns)
        for view in run.each()
    }
    return {
        "size": rows_db.shape[::-1],
        "shades": base64.b64encode(long_term.shades_of(rows_db, range_db)).decode(),
        "range_db": range_db,
        "frequency_ticks": ticks,
        "lanes": [
            (name, own.likely.tolist(), own.accepted.tolist()) for name, own in lanes.items()
        ],
    }
