"""What the text of an event or an annotation says about seizures."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from seizbed.eeg.recording import Span

Meaning = Literal["seizure", "start", "end", "background", "doubtful", "other"]

_LONGEST = 200  # only this many characters of a text are looked at
_ARCHIVED_ALARM = re.compile(r"Seizure alarm \[[\w.-]+\]")
_SEIZURE = re.compile(r"sz|seiz|seizures?|ictal|(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz|anfall|crise")
_KINDS = re.compile(
    r"of|eeg|epileptic|electrographic|electroclinical|clinical|subclinical|focal|partial|generali[sz]ed"
    r"|tonic|clonic|atonic|myoclonic|absence|simple|complex"
)
_START = {"start", "starts", "onset", "begin", "begins", "on"}
_END = {"end", "ends", "offset", "stop", "stops", "off"}
_BACKGROUND = re.compile(r"bckg|background|interictal|(?:no|non)(?:seizures?|sz|ictal)|(?:seizure|sz)free")
_AROUND = re.compile(r"(?:pre|post)ictal")
_JOINED = re.compile(rf"\b(sz|seizure|seiz|ictal|anfall)s??({'|'.join(sorted(_START | _END))})\b")
_SUGGESTIVE = re.compile(r"seiz|anfall|epilepticus")
_HEDGES = {"possible", "probable", "suspected", "maybe", "like", "not", "no", "artifact", "artefact"}
_DENIAL = re.compile(
    r"0(?:[.,]0*)?|no|false|none|normal|baseline|(?:pre|post|inter)[ _-]?ictal|.*(?:art[ie]fact|pnes).*"
)


class Event(NamedTuple):
    """A row of an events file or an annotation. `where` names its place, for messages."""

    onset_s: float
    duration_s: float | None
    meaning: Meaning
    where: str


class UnpairedError(ValueError):
    """The error for a seizure of which only one end is known."""


def meaning(text: str) -> Meaning:
    """Return what an event's text marks. "doubtful" hints at a seizure without clearly marking one."""
    if _ARCHIVED_ALARM.fullmatch(text):  # a detector's alarm, from Seizbed's archive, is no mark
        return "other"
    plain = text[:_LONGEST].strip().lower().replace("status epilepticus", "seizure")
    words = re.findall(r"[^\W\d_]+|\?", _JOINED.sub(r"\1 \2", re.sub(r"[\d_]", " ", plain)))
    if _BACKGROUND.fullmatch("".join(words)):
        return "background"
    if _AROUND.fullmatch("".join(words)):
        return "other"
    if not any(map(_SEIZURE.fullmatch, words)):
        return "doubtful" if _SUGGESTIVE.search(plain) else "other"
    rest = {word for word in words if not _SEIZURE.fullmatch(word) and not _KINDS.fullmatch(word)}
    if not rest:
        return "seizure"
    if rest <= _START:
        return "start"
    if rest <= _END:
        return "end"
    szcore_type = re.fullmatch(r"sz[_-][\w-]*", plain) and not rest & (_START | _END | _HEDGES)
    return "seizure" if szcore_type else "doubtful"


def denies_a_seizure(text: str) -> bool:
    """Return whether the text, such as "artefact" or "no", cannot be a type of seizure."""
    return bool(_DENIAL.fullmatch(text[:_LONGEST].strip().lower()))


def seizures_among(events: Iterable[Event]) -> list[tuple[Span, str]]:
    """Return each seizure, and where it was marked. One without a duration lasts until the next end."""
    found = []
    opened: Event | None = None
    for event in sorted(events, key=lambda event: (event.onset_s, event.meaning != "end")):
        if event.meaning == "seizure" and event.duration_s:
            found.append((Span(event.onset_s, event.onset_s + event.duration_s), event.where))
        elif event.meaning in ("seizure", "start"):
            if opened:  # the one before has no end, which is refused below
                break
            opened = event
        elif event.meaning == "end":
            if not opened:
                raise UnpairedError(f"{event.where}: a seizure ends that has not started. Mark its start.")
            found.append((Span(opened.onset_s, event.onset_s), opened.where))
            opened = None
    if opened:
        raise UnpairedError(f"{opened.where}: the seizure lasts 0 s or has no end. Give its duration.")
    return found


def all_background(events: Iterable[Event], duration_s: float) -> bool:
    """Return whether the events call the whole recording seizure-free, to within a second."""
    reached_s = 0.0
    for event in sorted(events, key=lambda event: event.onset_s):
        if event.meaning == "background" and event.duration_s and event.onset_s <= reached_s + 1:
            reached_s = max(reached_s, event.onset_s + event.duration_s)
    return reached_s > max(duration_s - 1, 0)
