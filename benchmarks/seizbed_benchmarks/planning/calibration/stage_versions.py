"""Says which versions of the stages do the same work, so that a profile of one holds for the others.

A profile names the stages that it timed by a digest of their code, which any edit changes. After an edit that
leaves `seizbed calibrate` with the same times, put the new digest in place of the last one here.
"""

_SAME_WORK = {
    "bc6c7f4ef31a993d",  # release 0.1.0
    "e7a8cd9e69c7d9fe",
}


def timed_alike(digest: str, other: str) -> bool:
    """Return whether two versions of the stages, given by their digests, do the same work."""
    return digest == other or {digest, other} <= _SAME_WORK
