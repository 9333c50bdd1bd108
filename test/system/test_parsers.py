"""No bytes make a parser raise anything but its own error."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mmw_radar_driver import InputError
from support.parsers import PARSERS, survive

SPLICES = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), max_size=4)


@pytest.mark.parametrize("name", PARSERS)
def test_the_good_sample_is_read(name):
    parse, sample = PARSERS[name]
    assert parse(sample)


@pytest.mark.parametrize("name", PARSERS)
@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(splices=SPLICES, kept=st.none() | st.integers(0, 300))
def test_a_spoilt_sample_is_read_or_refused(name, splices, kept):
    data = bytearray(PARSERS[name][1])
    for share, removed, added in splices:
        at = int(share * len(data))
        data[at : at + removed] = added
    survive(name, bytes(data[:kept]))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("cloud", bytes(8), bytes([0, 0, 0, 3, 0, 0, 0, 0]), "bandwidth_hz has several values"),
    ],
)
def test_what_fuzzing_found(name, old, new, cause):
    parse, sample = PARSERS[name]
    with pytest.raises(InputError, match=cause):
        parse(sample.replace(old, new, 1))
