"""Row-by-row twins of the writers of CSV and Raven tables, for the rows of a run."""

import csv

from whalesift.detections import COLUMNS, utc_stamp
from whalesift.tables.formats.pages import text_cell
from whalesift.tables.formats.raven import HEADER
from whalesift.tables.names import base_name
from whalesift.tables.parsing.cells import number_cell, tab_cell


def measures(row):
    clock = utc_stamp(row.start_utc) if row.start_utc else ""
    numbers = number_cell(row.score, ".7g"), number_cell(row.snr_db, ".2f")
    return [*numbers, clock, number_cell(row.probability, ".7g")]


def write_csv(found, out):
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*COLUMNS, "call_type", "origin", "sounds_like"])
    for row in found:
        box = f"{row.start_s:.6f}", f"{row.end_s:.6f}", f"{row.low_hz:.3f}", f"{row.high_hz:.3f}"
        texts = map(text_cell, (row.verdict, row.call_type, row.origin, row.sounds_like))
        writer.writerow([text_cell(row.file), row.channel, *box, *measures(row), *texts])


def write_raven(found, out):
    out.write("\t".join([*HEADER, "Call Type", "Origin", "Sounds Like"]) + "\n")
    for number, row in enumerate(found, 1):
        place = [each.file for each in found.recordings].index(row.file)
        before_s = round(sum(each.duration_s for each in found.recordings[:place]), 9)
        begin_s = round(before_s + row.start_s, 6)
        end_s = begin_s + round(row.end_s, 6) - round(row.start_s, 6)
        cells = [
            *(str(number), "Spectrogram 1", str(row.channel), f"{begin_s:.6f}", f"{end_s:.6f}"),
            *(f"{row.low_hz:.3f}", f"{row.high_hz:.3f}", tab_cell(base_name(row.file))),
            *(tab_cell(found.recordings[place].location), f"{row.start_s:.6f}", tab_cell(row.file)),
            *measures(row),
            *map(
                tab_cell, (row.verdict, row.call_type, row.call_type, row.origin, row.sounds_like)
            ),
        ]
        out.write("\t".join(cells) + "\n")
