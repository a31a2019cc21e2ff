import numpy as np
from fbf_ros.fbf.pickling import freeze, thaw
from hypothesis import given, settings
from hypothesis import strategies as st

from fbf_ros.fbf.arrays import CACHE_LINE, address

SLICES = st.lists(st.tuples(st.integers(0, 2), st.slices(4), st.slices(6), st.booleans()), max_size=6)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(SLICES)
def test_views_still_share_their_memory_and_the_copy_is_independent(cuts):
    numbers = np.arange(24).reshape(4, 6)
    owners = [numbers.astype(float), numbers.astype(np.int16), np.asfortranarray(numbers)]
    views = [
        owners[i][rows, columns].T if flip else owners[i][rows, columns] for i, rows, columns, flip in cuts
    ]
    original = {"views": views, "owners": owners, "other": ("text", 1.5)}
    first = freeze(original)
    second = freeze(thaw(*first))
    assert len(second[1]) == len(first[1])  # a copy of a copy is no larger
    copy = thaw(*second)
    assert copy["other"] == original["other"]

    for owner, twin in zip(owners, copy["owners"], strict=True):
        assert (address(twin) - address(owner)) % CACHE_LINE == 0
        twin += 100
        assert np.array_equal(owner, numbers)
    for view, twin in zip(views, copy["views"], strict=True):
        assert twin.dtype == view.dtype and np.array_equal(twin, view + 100)
