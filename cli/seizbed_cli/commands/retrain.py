"""`seizbed retrain` fits patients' classifiers again from a record."""

import time
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from seizbed import clock
from seizbed.detector.model_file import model_id
from seizbed.errors import InputError, unknown_name
from seizbed.retraining import registry, rounds
from seizbed.retraining.attempts import Attempt, Counts, Scores, attempts
from seizbed.retraining.settings import SCHEDULES, RetrainingSettings
from seizbed_cli.terminal import JsonFlag, new_table, note, print_json, say, stdout


def retrain(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="The folder that --record wrote.")],
    patient: Annotated[str | None, typer.Option(metavar="NAME", help="Only this patient.")] = None,
    schedule: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"Repeat until stopped: {', '.join(SCHEDULES)}.")
    ] = None,
    every: Annotated[float | None, typer.Option(metavar="SECONDS", help="Repeat this often.")] = None,
    window: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Use only this much of the newest signal.")
    ] = None,
    most_rounds: Annotated[
        int | None, typer.Option("--rounds", metavar="N", min=1, help="Stop after this many rounds.")
    ] = None,
    unmarked: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="What unreviewed signal counts as: non-seizure (default) or unknown."
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="For the training.")] = None,
    history: Annotated[bool, typer.Option("--history", help="Show the versions and the attempts.")] = False,
    rollback: Annotated[bool, typer.Option("--rollback", help="Withdraw a patient's live model.")] = False,
    to: Annotated[str | None, typer.Option(metavar="ID", help="Roll back to this model, or to base.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit each patient's classifier again from a record. It goes live if it is no worse."""
    options = {"schedule": schedule, "every_s": every, "window_s": window, "unmarked": unmarked, "seed": seed}
    overrides = {name: value for name, value in options.items() if value is not None}
    if [history, rollback, bool(overrides or most_rounds)].count(True) > 1:
        raise InputError("--history, --rollback and the options for training do not go together. Give one.")
    if to is not None and not rollback:
        raise InputError(f'--to "{to}" says how far to roll back. Add --rollback.')
    if history:
        _show_history(record, patient, as_json)
    elif rollback:
        _roll_back(record, patient, to, as_json)
    else:
        default_rounds = None if schedule or every else 1  # None: until it is stopped
        _train(record, _settings(overrides), patient, most_rounds or default_rounds, as_json)


def _settings(overrides: dict[str, Any]) -> RetrainingSettings:
    """Return the settings with these overrides. A bad value raises InputError."""
    try:
        return RetrainingSettings(**overrides)
    except ValidationError as error:
        problem = error.errors()[0]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        raise cause
    flag = str(problem["loc"][0]).removesuffix("_s")
    raise InputError(f"--{flag} is {problem['input']}. {problem['msg']}.")


def _train(
    record: Path, settings: RetrainingSettings, patient: str | None, most_rounds: int | None, as_json: bool
) -> None:
    start_ns = clock.now_ns()
    attempted = []
    try:
        for number in count(1):
            for attempt in rounds.retrain(record, settings, patient=patient):
                attempted.append(attempt)
                (note if as_json else say)(_describe(attempt))
            if number == most_rounds:
                break
            due_ns = settings.next_round_ns(start_ns, clock.now_ns())
            note(f"The next round is at {_time(due_ns + clock.step_ns())}.")
            time.sleep(max(due_ns - clock.now_ns(), 0) / 1e9)
    finally:
        if as_json and attempted:
            print_json({"attempts": attempted})
    if not attempted:
        raise InputError(f"{record} holds no EEG to train on. Record a run with its archive on.")
    for attempt in attempted:
        if attempt.outcome == "failed":
            raise InputError(f'could not retrain "{attempt.patient}": {attempt.reason}')


def _roll_back(record: Path, patient: str | None, to: str | None, as_json: bool) -> None:
    if patient is None:
        raise InputError("--rollback is for one patient. Add --patient NAME.")
    withdrawn, live = registry.roll_back(record, patient, to)
    if as_json:
        print_json({"patient": patient, "withdrawn": withdrawn, "live": live})
    else:
        say(f"{patient}: withdrew {', '.join(withdrawn)}. Model {live} is live.")


def _show_history(record: Path, patient: str | None, as_json: bool) -> None:
    base_id = model_id(registry.base_model(record))
    log = attempts(record)
    # Each patient's registry of models. One whose attempts were never promoted has an empty one.
    known = {attempt.patient: registry.Registry(patient=attempt.patient) for attempt in log}
    readable, unread = registry.registries(record)
    known |= {models.patient: models for models in readable}
    # Without its registry, a patient's live model is unknown.
    known = {name: known[name] for name in known if registry.models_folder(record, name) not in unread}
    if patient is None:
        for reason in unread.values():
            note(f"Left out a patient's models: {reason}")
    else:
        if registry.models_folder(record, patient) in unread:
            raise InputError(unread[registry.models_folder(record, patient)])
        if known and patient not in known:
            raise InputError(unknown_name("patient with a history", patient, known))
        known = {patient: known[patient]} if known else {}
        log = [attempt for attempt in log if attempt.patient == patient]
    promoted = {name: models.live(base_id) for name, models in known.items()}
    live = {name: version.id if version else base_id for name, version in promoted.items()}
    if as_json:
        patients = {name: {"live": live[name], "versions": models.versions} for name, models in known.items()}
        print_json({"base": base_id, "patients": patients, "attempts": log})
        return
    for attempt in log:
        say(_describe(attempt))
    table = new_table("patient", "model", "promoted", text="state")
    for name, models in known.items():
        table.add_row(name, base_id, "", "base, live" if live[name] == base_id else "base")
        for version in models.versions:
            state = "live" if version is promoted[name] else "replaced"
            if version.rolled_back_ns:
                state = f"rolled back {_time(version.rolled_back_ns)}"
            table.add_row(name, version.id, _time(version.promoted_ns), state)
    stdout.print(table if known or unread else f"No attempt yet. The base model, {base_id}, is live.")


def _describe(attempt: Attempt) -> str:
    outcome = " ".join(filter(None, (attempt.outcome.replace("-", " "), attempt.candidate)))
    lines = [f"{_time(attempt.started_ns)} {attempt.patient}: {outcome}: {attempt.reason.rstrip('.')}."]
    for label, counts in (("trained on", attempt.trained_on), ("held back", attempt.held_back)):
        if counts:
            lines.append(f"{label}: {_counts(counts)}")
    for label, scores in (("live", attempt.live_scores), ("candidate", attempt.candidate_scores)):
        if scores:
            lines.append(f"{label}: {_scores(scores)}")
    return "\n  ".join([*lines, *(f"left out: {reason}" for reason in attempt.unread)])


def _counts(counts: Counts) -> str:
    return (
        f"seizures {counts.seizures}, seizure windows {counts.seizure_windows:,}, "
        f"non-seizure windows {counts.non_seizure_windows:,} ({counts.assumed_windows:,} of them assumed)"
    )


def _scores(scores: Scores) -> str:
    delay = "" if scores.mean_delay_s is None else f"mean delay {scores.mean_delay_s:.2f} s, "
    return (
        f"found {scores.found}, {delay}false alarms {scores.false_alarms}, "
        f"balanced accuracy {scores.balanced_accuracy:.2%}"
    )


def _time(moment_ns: int) -> str:
    return f"{datetime.fromtimestamp(moment_ns // 10**9, UTC):%Y-%m-%d %H:%M:%S} UTC"
