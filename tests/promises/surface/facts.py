"""A surface is a set of facts, each a line `SUBJECT` or `SUBJECT: STATEMENT`.

Most facts offer something, such as a flag or a key, and must stay. A fact whose statement starts with
"requires" or "may be" burdens the user's program instead: it may go, and must not come to a released subject.
"""

import re

_BURDENS = ("requires ", "may be ")
_WIDER = {"accepts integer": ("accepts number", "accepts any text"), "accepts number": ("accepts any text",)}
_LIMIT = re.compile(r"(.*: requires (at least|at most)) (\S+)")


def breaks(released, present):
    """List the differences that would stop a program that was written against the release."""
    gone = [
        f"gone: {fact}" for fact in released - present if not (_is_burden(fact) or _is_widened(fact, present))
    ]
    known = subjects(released)
    new = [
        f"new: {fact}"
        for fact in present - released
        if _is_burden(fact) and _subject(fact) in known and not _is_looser(fact, released)
    ]
    return sorted(gone + new)


def subjects(facts):
    return set(map(_subject, facts))


def limits(subject, least, most):
    """Yield the facts about a number's range. None is no limit."""
    for words, limit in (("at least", least), ("at most", most)):
        if limit is not None:
            yield f"{subject}: requires {words} {limit:.12g}"


def _subject(fact):
    return fact.partition(": ")[0]


def _is_burden(fact):
    return fact.partition(": ")[2].startswith(_BURDENS)


def _is_widened(fact, present):
    subject, _, statement = fact.partition(": ")
    return any(f"{subject}: {wider}" in present for wider in _WIDER.get(statement, ()))


def _is_looser(fact, released):
    if not (limit := _LIMIT.fullmatch(fact)):
        return False
    start, words, now = limit.groups()
    before = [float(old.removeprefix(start)) for old in released if old.startswith(start)]
    return any(float(now) <= then if words == "at least" else float(now) >= then for then in before)
