"""Our way of compiling changes neither what a kernel does nor the user's own use of Numba."""

import gc
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

from pgmpy_pdg._program.double_double import two_sum
from pgmpy_pdg._support.jit import Kernel


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


def choose(pair, spare, turns):
    """Its arguments are returned, replaced, kept in a list, and passed over."""
    kept, chosen = [pair.second], pair.first
    for turn in range(turns):
        chosen = pair.second if turn % 2 else pair.first[:1]
        spare = spare + pair.first
        kept.append(chosen)
    return pair, pair.first, chosen, spare, kept[-1]


def overwrite(target, source):
    target[:] = source


def overwrite_through_kernel(target, source):
    OVERWRITE(target, source)


OVERWRITE = None


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return Kernel


def test_arguments_are_neither_leaked_nor_freed(compiled):
    kernel, arrays = compiled(choose), [np.arange(3.0), np.ones(3), np.zeros(3)]
    pair = Pair(*arrays[:2])
    kernel(pair, arrays[2], 0)
    gc.collect()
    before = [sys.getrefcount(array) for array in arrays]
    for turns in range(4):
        np.testing.assert_equal(kernel(pair, arrays[2], turns), choose(pair, arrays[2], turns))
    assert [sys.getrefcount(array) for array in arrays] == before


def test_an_error_passes_through_kernels_also_from_the_cache(compiled, monkeypatch):
    for is_cached in False, True:
        monkeypatch.setitem(globals(), "OVERWRITE", compiled(overwrite))
        kernel, target = compiled(overwrite_through_kernel), np.zeros(2)
        kernel(target, np.ones(2))
        assert (target.tolist(), bool(kernel.compiled.stats.cache_hits)) == ([1, 1], is_cached)
        with pytest.raises(ValueError, match="cannot assign slice"):
            kernel(target, np.ones(3))


def test_the_garbage_collector_pauses_only_for_our_kernels(compiled):
    with event.install_recorder("numba:run_pass") as recorder:
        seen = []
        recorder.on_start = lambda _: seen.append(gc.isenabled())
        compiled(two_sum.function)(1.0, 2.0)
        assert (set(seen), gc.isenabled()) == ({False}, True)
        seen.clear()
        numba.njit(lambda: 1)()
        assert set(seen) == {True}


def test_numba_is_left_as_it_was_even_by_a_kernel_that_fails(compiled):
    def fill(count):
        return np.full(count, 2, np.int16).cumsum()

    fill.__module__ = two_sum.__module__
    assert compiled(fill)(3).tolist() == [2, 4, 6]
    with pytest.raises(numba.TypingError):
        compiled(fill)("three")
    assert gc.isenabled()
    assert numba.njit(fill)(3).tolist() == [2, 4, 6]
    assert numba.cfunc("int64(int64)")(lambda count: np.full(count, 2, np.int16).sum()).ctypes(3) == 6
