"""Tables of detections and labels: Raven, Audacity, CSV, Excel and other programs' tables.

`read_table` and `write_table` cover every format.
"""

from whalesift.tables.labels import Labels, Table, load_labels, table_files
from whalesift.tables.reading import read_table
from whalesift.tables.writing import write_table
