"""A short, seeded turn of each harness. `make fuzz` gives each ten minutes of atheris."""

import random
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import pytest

from fuzz import harness_names
from seizbed import InputError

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
    harness, chance = import_module(f"fuzz.{name}"), random.Random(1)
    seeds, read = harness.seeds(), set()
    inputs = [*seeds, *(mutated(chance.choice(seeds), chance) for _ in range(MUTATIONS))]
    for index, data in enumerate(inputs):
        (folder := tmp_path / str(index)).mkdir()
        with suppress(InputError):
            harness.parse(data, folder)
            read.add(data)
    assert read & set(seeds)
    assert set(inputs) - read


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "status", "told"),
    [("1 / 0", 1, "a traceback"), ("while True: pass", 1, "a hang"), ("pass", 0, "no traceback and no hang")],
)
def test_the_runner_finds_a_planted_fault_and_keeps_its_input(tmp_path, fault, status, told):
    pytest.importorskip("atheris", reason="needs atheris, which is for x86-64 Linux")
    (tmp_path / "planted.py").write_text(
        f"def seeds(): return [b'ab']\ndef parse(data, folder):\n if len(data) > 2:\n  {fault}\n"
    )
    run = f"import runpy, sys; sys.path.append({str(Path(__file__).parents[1])!r}); "
    run += "import fuzz as f; f.__path__.append('.'); "
    run += "runpy.run_module(f.__name__, run_name='__main__')"
    flags = ["planted", "--seconds", "30" if status else "2", "--seed", "1", "--out", "kept"]
    done = subprocess.run([sys.executable, "-c", run, *flags], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert f"CPU seconds: {told}" in done.stdout
    assert [len(path.read_bytes()) > 2 for path in tmp_path.glob("kept/*")] == [True] * status
