"""A disk cache gives back what it was given, and notices when it cannot."""

import numpy as np
import pytest

from stnsim.errors import RunError
from stnsim.store.disk_cache import DiskCache

LARGE = np.random.default_rng(0).random(5000)


@pytest.fixture
def cache(tmp_path):
    cache = DiskCache(tmp_path / "cache")
    cache.put("one", {"count": 3, "plan/large": LARGE, "plan/inner/flags": [True, False]})
    return cache


def test_a_record_is_read_whole_or_by_group(cache):
    assert "one" in cache and "two" not in cache
    assert cache.get("one")["count"] == 3
    assert cache.get("one", "plan").keys() == {"large", "inner/flags"}
    assert np.array_equal(cache.get("one", "plan")["large"], LARGE)
    assert cache.get("one", "plan/inner")["flags"].tolist() == [True, False]
    assert cache.get("one", "absent") == {}
    assert not cache.clear_if_damaged()


def test_one_changed_bit_is_noticed(cache):
    path = cache.folder / "one.h5"
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(RunError, match="is damaged"):
        cache.get("one")
    assert cache.clear_if_damaged() and "one" not in cache
