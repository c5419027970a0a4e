import os

import numpy as np
import pytest

from ptb_cbf_ros.incidents._keeper import WINDOW, Ring


@pytest.fixture
def rings():
    """The filter's end and the keeper's."""
    descriptor = os.memfd_create("test")
    os.ftruncate(descriptor, 4008)
    yield Ring(descriptor), Ring(descriptor)
    os.close(descriptor)


def test_an_empty_ring_has_no_entries_and_no_time(rings):
    assert rings[1].entries(1.0) == []
    assert np.isnan(rings[1].newest_time())


@pytest.mark.parametrize("seed", range(5))
def test_what_is_read_is_the_newest_of_what_was_written_however_it_wraps(rings, seed):
    (writer, reader), random, written = rings, np.random.default_rng(seed), []
    for count in range(300):
        written.append((count / 100, count, random.bytes(random.integers(0, 200))))
        writer.append(*written[-1])
        found = reader.entries(count / 100)
        assert found == written[-len(found) :]
        assert reader.newest_time() == count / 100
        assert len(found) == len(written) or sum(len(x[2]) + 16 for x in found) > 3200


def test_only_the_window_is_read_and_a_huge_entry_is_left_out(rings):
    writer, reader = rings
    for second in range(30):
        writer.append(float(second), 0, b"")
    writer.append(30.0, 0, bytes(1000))
    assert [entry[0] for entry in reader.entries(25.0)] == list(range(25 - int(WINDOW), 26))
    assert reader.newest_time() == 29.0
