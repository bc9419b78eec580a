"""The rule for "monitored": a seizure that began now would be announced in time.

An alarm is in time if it comes at most `IN_TIME_S` later than it does with no fault. So a patient is
monitored while the newest decision that came on time is about signal at most that much older than usual.
The alert service applies this rule live, and a run's results apply it to every window afterwards.
"""

IN_TIME_S = 3.0
ON_TIME_S = 1.0  # a decision may come this much later than usual, beyond its wait for the rest of its chunk
SLOWEST_WORK_S = 2.0  # the most that the services' own work may add to the usual latency
LONGEST_PATH_DELAY_MS = 60_000  # the path delay is what the links add. A message that claims more is capped


def usual_latency_s(quickest_s: float, path_delay_s: float) -> float:
    """Return a pipeline's latency with no fault: the quickest seen, within what its links explain."""
    return min(max(quickest_s, path_delay_s), path_delay_s + SLOWEST_WORK_S)


def on_time_latency_s(usual_s: float, chunk_s: float) -> float:
    """Return the longest latency of a decision that is on time."""
    return usual_s + chunk_s + ON_TIME_S
