"""Joins the tap devices of two namespaces through wirefilter."""

import fcntl
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from seizbed.topology.links import Link
from seizbed_benchmarks.selfcheck.real_tcp.host import HostError, program
from seizbed_benchmarks.selfcheck.real_tcp.namespaces import TAP

_QUEUE_S = 0.2  # as the proxy's
_PIPE_BYTES = 2**20  # room for a burst: the four programs form a ring, and full pipes would lock it


def options(link: Link, mbps: float | None) -> list[str]:
    """Return wirefilter's options for one direction of a link, whose rate is `mbps`."""
    delay_ms = link.rtt_ms / 2
    # After the plus sign come three standard deviations. Loss is a percentage.
    chosen = ["--delay", f"{delay_ms:f}+{3 * link.jitter_ms:f}N", "--loss", f"{100 * link.loss:f}"]
    if mbps:
        bytes_per_s = mbps * 1e6 / 8
        # The buffer holds the packets in flight as well as those in the queue.
        buffer_bytes = bytes_per_s * (_QUEUE_S + delay_ms / 1000)
        chosen += ["--band", f"{bytes_per_s:.0f}", "--chanbufsize", f"{buffer_bytes:.0f}"]
    return chosen


@contextmanager
def joined(edge: str, cloud: str, link: Link) -> Iterator[None]:
    """Carry packets between two namespaces while the block lasts.

    There is one filter each way: a two-way filter keeps both ways in one order, so a queue would hold up
    ACKs.
    """
    plug = [program("vde_plug"), f"tap://{TAP}"]
    ring = [
        (edge, plug),
        (edge, [program("wirefilter"), *options(link, link.up_mbps)]),
        (cloud, plug),
        (cloud, [program("wirefilter"), *options(link, link.down_mbps)]),
    ]
    with ExitStack() as running:
        logs = [running.enter_context(tempfile.TemporaryFile("w+")) for _ in ring]
        processes = []
        with ExitStack() as our_ends:
            pipes = [our_ends.enter_context(_pipe()) for _ in ring]
            for place, (name, command) in enumerate(ring):
                process = subprocess.Popen(
                    [program("ip"), "netns", "exec", name, *command],
                    stdin=pipes[place - 1][0],
                    stdout=pipes[place][1],
                    stderr=logs[place],
                    start_new_session=True,
                )
                running.callback(process.wait)
                running.callback(process.kill)
                processes.append(process)
        try:
            yield
        finally:  # a broken ring is the cause of whatever else went wrong
            complaints = []
            for (_, command), process, log in zip(ring, processes, logs, strict=True):
                log.seek(0)
                complaints += [line.strip() for line in log if "filter starting" not in line]
                if process.poll() is not None:
                    complaints.append(f"{Path(command[0]).name} exited with status {process.returncode}")
            if complaints:
                raise HostError(f"the packet link broke: {'; '.join(dict.fromkeys(complaints))}.")


@contextmanager
def _pipe() -> Iterator[tuple[int, int]]:
    source, sink = os.pipe()
    try:
        fcntl.fcntl(sink, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        yield source, sink
    finally:
        os.close(source)
        os.close(sink)
