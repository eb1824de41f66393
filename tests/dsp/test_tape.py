import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalesift.dsp.tape import Tape


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 50)), max_size=30))
def test_rows_keep_their_numbers_and_unwritten_cells_stay_blank(moves):
    tape, start = Tape((2,), blank=-1), 0
    for count, kept in moves:
        numbers = tape.stop + np.arange(count)
        tape.extend(count)[:, 0] = numbers
        tape.forget_before(tape.stop - kept)
        start = max(start, tape.stop - kept)
        assert tape[start:].tolist() == [[row, -1] for row in range(start, tape.stop)]


def test_the_lead_in_has_negative_numbers():
    tape = Tape(lead_in=2, blank=7)
    tape.append(np.array([1, 2]))
    assert tape[-2:1].tolist() == [7, 7, 1]


@pytest.mark.parametrize("rows", [slice(2, 6), slice(4, 11)])
def test_rows_that_are_gone_or_still_to_come_are_refused(rows):
    tape = Tape()
    tape.extend(10)
    tape.forget_before(3)
    with pytest.raises(IndexError, match="holds 3:10"):
        tape[rows]
