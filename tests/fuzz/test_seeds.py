"""The fuzzers' starting inputs pass their checks, so that the fuzzers keep up with the code."""

import pytest

from tests.fuzz import fuzz_loaders, fuzz_readers


@pytest.mark.parametrize("target", fuzz_readers.TARGETS)
def test_each_reader_takes_most_of_its_seeds(target, tmp_path):
    read, seeds = fuzz_readers.TARGETS[target]
    assert sum(fuzz_readers.check(read, seed, tmp_path) for seed in seeds) > len(seeds) / 2


@pytest.mark.parametrize("target", fuzz_loaders.TARGETS)
def test_each_loader_stands_its_seeds(target, tmp_path):
    seeds, check = fuzz_loaders.TARGETS[target](tmp_path)
    for seed in seeds:
        check(seed)
