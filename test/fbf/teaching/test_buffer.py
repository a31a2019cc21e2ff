import pickle

import numpy as np

from fbf_ros.fbf.layout import Layout
from fbf_ros.fbf.teaching.buffer import MOST_PAGES, PAGE_ROWS, Buffer

CAPACITY = MOST_PAGES * PAGE_ROWS


def written(*stretches, learning=True):
    buffer = Buffer(Layout.checked(1, 1), [])
    for value in np.concatenate(stretches).tolist():
        buffer.write([1.0, value, 0.0, np.nan], learning)
    taught = buffer.taught()
    return np.c_[taught.dts, taught.reference]


def test_a_long_stay_in_one_place_does_not_push_out_what_was_taught_elsewhere():
    sweep, stay = np.linspace(0, 1, 3 * PAGE_ROWS), np.full(CAPACITY + 2 * PAGE_ROWS, 0.5)
    rows = written(sweep, stay)
    assert len(rows) == CAPACITY
    np.testing.assert_array_equal(rows[: len(sweep), 1], sweep)
    assert np.flatnonzero(rows[:, 0] == np.inf).tolist() == [len(sweep)]


def test_rows_without_a_reference_take_no_room():
    rows = written(np.ones(100), np.full(3 * PAGE_ROWS, np.nan), np.ones(10), np.full(5, np.nan))
    assert len(rows) == PAGE_ROWS + 110 and rows[PAGE_ROWS, 0] == np.inf
    assert len(written(np.ones(3 * PAGE_ROWS), learning=False)) == 0


def test_another_process_gets_the_rows_as_they_were_when_it_was_asked():
    buffer = Buffer(Layout.checked(1, 1), [])
    for value in range(2 * PAGE_ROWS):
        if value == PAGE_ROWS + 10:
            deferred = buffer.deferred()
        buffer.write([1.0, value, 0.0, np.nan], True)
    assert pickle.loads(pickle.dumps(deferred))().reference.ravel().tolist() == list(range(PAGE_ROWS + 10))
