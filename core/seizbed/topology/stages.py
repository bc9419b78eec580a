"""The table of the pipeline's stages. Each runs as one service, and sends its rows to the next.

Everything else reads the order and the names from here, so a new stage is one more entry in `STAGES`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class RowKind:
    """What the rows that pass between two stages hold."""

    name: str
    dtype: str  # of the values, as numpy names it
    per_window: bool  # True: a row for each window of a patient. False: a row for each chunk


RAW_CHUNKS = RowKind("raw chunks", "<i2", per_window=False)
FILTERED_CHUNKS = RowKind("filtered chunks", "<f4", per_window=False)
FEATURES = RowKind("features", "<f4", per_window=True)
DECISIONS = RowKind("decisions", "<f4", per_window=True)


@dataclass(frozen=True)
class PipelineStage:
    """One stage of the pipeline."""

    name: str
    takes: RowKind | None  # None for the first stage, which reads the patients
    gives: RowKind | None  # None for the last stage, which publishes alarms
    # The class that does its work, as MODULE:CLASS. With none, it passes its rows on unchanged.
    service: str | None = None
    has_kernels: bool = False  # whether numba's compiled kernels can speed it up


STAGES = (
    PipelineStage("sensor", None, RAW_CHUNKS, "seizbed_services.sensor.service:Sensor"),
    PipelineStage(
        "preprocess",
        RAW_CHUNKS,
        FILTERED_CHUNKS,
        "seizbed_services.preprocess.service:Preprocess",
        has_kernels=True,
    ),
    PipelineStage(
        "features", FILTERED_CHUNKS, FEATURES, "seizbed_services.features.service:Features", has_kernels=True
    ),
    PipelineStage("classify", FEATURES, DECISIONS, "seizbed_services.classify.service:Classify"),
    PipelineStage("alert", DECISIONS, None, "seizbed_services.alert.service:Alert"),
)
STAGE_NAMES = tuple(stage.name for stage in STAGES)


def stage_named(name: str) -> PipelineStage:
    """Return the stage of this name."""
    return STAGES[STAGE_NAMES.index(name)]


def stages_before(name: str) -> tuple[str, ...]:
    """Return the names of the stages that a row passes before it reaches this one."""
    return STAGE_NAMES[: STAGE_NAMES.index(name)]


def next_stage(name: str) -> str | None:
    """Return the name of the stage that this one sends to, or None for the last."""
    later = STAGE_NAMES[STAGE_NAMES.index(name) + 1 :]
    return later[0] if later else None
