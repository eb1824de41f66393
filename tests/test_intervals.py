from hypothesis import given
from hypothesis import strategies as st

from whalesift.intervals import Intervals

SPANS = st.lists(st.tuples(st.integers(-20, 20), st.integers(1, 9)).map(lambda x: (x[0], sum(x))))


def seconds(pairs):
    return {second for start, end in pairs for second in range(start, end)}


@given(SPANS, SPANS)
def test_they_behave_as_sets_of_seconds(a, b):
    left = Intervals(a) - Intervals(b)
    assert seconds(left) == seconds(a) - seconds(b)
    edges = [edge for pair in left for edge in pair]
    assert edges == sorted(set(edges))
    assert left.seconds_between([-5, 0, 7]) == [
        len(seconds(left) & {*own}) for own in (range(-5, 0), range(7))
    ]
