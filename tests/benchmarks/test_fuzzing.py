"""A short, seeded turn of each harness. `make fuzz` gives each ten minutes of atheris."""

import random
from contextlib import suppress
from importlib import import_module

import pytest

from seizbed import InputError
from seizbed_benchmarks.fuzzing import harness_names

MUTATIONS = 120
AWKWARD = [b"-1", b"0", b"nan", b"1e999", b"99999999", b"\0", b"\xff", b"\n", b"\t", b",", b'"', b"[", b" "]


def mutated(data, chance):
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(min(len(data), chance.choice([1_024, 2**30])) + 1)
        word = chance.choice([*AWKWARD, chance.randbytes(2)])
        before, after = data[:at], data[at:]
        overwritten = before + word + after[len(word) :]
        data = chance.choice([overwritten, overwritten, before + word + after, before + after[3:], before])
    return data


@pytest.mark.parametrize("name", harness_names())
def test_a_parser_reads_some_seeds_and_meets_damage_with_nothing_but_an_input_error(name, tmp_path):
    harness, chance = import_module(f"seizbed_benchmarks.fuzzing.{name}"), random.Random(1)
    seeds, read = harness.seeds(), set()
    inputs = [*seeds, *(mutated(chance.choice(seeds), chance) for _ in range(MUTATIONS))]
    for index, data in enumerate(inputs):
        (folder := tmp_path / str(index)).mkdir()
        with suppress(InputError):
            harness.parse(data, folder)
            read.add(data)
    assert read & set(seeds)
    assert set(inputs) - read
