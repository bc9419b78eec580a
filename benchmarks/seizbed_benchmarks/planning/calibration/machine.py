"""Times Seizbed's own stages on this machine."""

import platform
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path

import numpy as np
import psutil

from seizbed import load_model
from seizbed.detector.classifiers import CLASSIFIERS
from seizbed.detector.recipes import RECIPES
from seizbed.detector.rows import Rows, Stage
from seizbed.errors import InputError
from seizbed.files import write_whole
from seizbed.topology.nodes import PROFILE_FORMAT, NodeProfile, read_profile
from seizbed.training.frontend import plain_frontend
from seizbed_benchmarks.planning.calibration.yardstick import least_us, yardstick_us
from seizbed_deploy.runs.host_load import HostLoad, usable_cores
from seizbed_services.runtime.identity import digest_of, installed_folder
from seizbed_simulators.default_model import SHIPPED, cache_folder
from seizbed_simulators.patients import synthetic

_DETECTORS = ("swift", "rseiz", "neurodetect", "kriging")
_ROUNDS = 4
_CHANNELS, _CHUNKS_PER_S = 8, 4
_OTHERS_SHARE = 0.6  # of the other cores
_KNN_POINTS = (2_000, 30)


def time_machine(name: str, *, seconds: float) -> NodeProfile:
    """Time the yardstick and each stage on this machine, spending `seconds` of CPU time.

    They take turns, so that all see the same machine.
    """
    works = _stage_works()
    share_s = seconds / _ROUNDS / (len(works) + 1)
    load = HostLoad()
    timed = [
        [yardstick_us(share_s), *(least_us(work, seconds=share_s) for work in works.values())]
        for _ in range(_ROUNDS)
    ]
    yardstick, *stages = np.min(timed, axis=0).round(1).tolist()
    return NodeProfile.model_validate(
        {
            "format": PROFILE_FORMAT,
            "name": name,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "system": system(),
            "cores": min(len(usable_cores()), 1024),
            "memory_mb": psutil.virtual_memory().total // 2**20,
            "yardstick_us": yardstick,
            "code": stage_digest(),
            "stage_us": dict(zip(works, stages, strict=True)),
            "disturbed": others_ran(load),
        }
    )


def others_ran(load: HostLoad) -> bool:
    """Return whether other programs kept the other cores busy since `load` was made.

    Two threads of a core can halve each other's speed.
    """
    cores = len(usable_cores())
    return load.busy_share() * cores - 1 > _OTHERS_SHARE * max(cores - 1, 1)


def remember_as_host(profile: NodeProfile) -> Path:
    """Keep a profile as this host's calibration, and return its file."""
    write_whole({_host_file(): profile.model_dump_json(indent=2).encode() + b"\n"})
    return _host_file()


def remembered_host() -> NodeProfile | None:
    """Return this machine's last calibration, unless its processor or its libraries have changed since."""
    with suppress(InputError):
        profile = read_profile(_host_file())
        return profile if profile.system == system() else None
    return None


def system() -> dict[str, str]:
    """Return the processor and the versions for which a calibration holds."""
    return {
        "processor": processor(),
        "machine": platform.machine(),
        "python": platform.python_version(),
        **{package: version(package) for package in ("numpy", "scipy")},
    }


def processor() -> str:
    """Return the name of this machine's processor."""
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith(("model name", "Model")):  # a Raspberry Pi has the second
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


@cache
def stage_digest() -> str:
    """Return a digest of the code that a calibration times."""
    detector = installed_folder("seizbed") / "detector"
    timed = [detector / name for name in ("rows.py", "stages", "feature_sets", "classifiers")]
    return digest_of([*timed, Path(__file__).with_name("yardstick.py"), Path(__file__)])


def _host_file() -> Path:
    return cache_folder() / "host.json"


def _stage_works() -> dict[str, Callable[[], object]]:
    """Return, for each service, a call that does one second of one patient under several detectors.

    None of them needs training.
    """
    random, rate = np.random.default_rng(0), synthetic.SAMPLING_RATE
    channels = synthetic.MONTAGE.channels[:_CHANNELS]
    frontends = [plain_frontend(RECIPES[name], channels, rate) for name in _DETECTORS]
    chunk = random.normal(0, 30, (1, _CHANNELS, rate // _CHUNKS_PER_S))
    knn = CLASSIFIERS.create("knn")
    points = random.normal(size=_KNN_POINTS)
    vote = knn.scorer(knn.fit(points, points[:, 0] > 0, seed=0))
    dnn = load_model(SHIPPED[RECIPES["neurodetect"]])
    score = dnn.classify_stage()
    window = Rows([""], [0], np.ones((1, dnn.frontend.feature_count), np.float32))
    preprocess = [frontend.preprocess_stage() for frontend in frontends]
    features = [frontend.feature_stage() for frontend in frontends]
    return {
        "preprocess": _streamed(preprocess, Rows([""], [0], chunk)),
        "features": _streamed(features, Rows([""], [0], chunk.astype(np.float32))),
        "classify": lambda: (vote(points[:1]), score(window)),
    }


def _streamed(stages: list[Stage], chunk: Rows) -> Callable[[], None]:
    """Return a call that gives each stage its next second of chunks."""
    ends = count(chunk.values.shape[-1], chunk.values.shape[-1])

    def one_second() -> None:
        for _ in range(_CHUNKS_PER_S):
            rows = chunk._replace(end_samples=[next(ends)])
            for stage in stages:
                stage(rows)

    for _ in range(8):  # until every detector has a whole window
        one_second()
    return one_second
