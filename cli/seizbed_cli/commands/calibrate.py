"""`seizbed calibrate` times the stages on this machine."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from seizbed.errors import InputError
from seizbed.files import check_writable, write_whole
from seizbed.topology.presets import NODE_PRESETS
from seizbed_benchmarks.planning.calibration.host_speed import HostSpeed
from seizbed_benchmarks.planning.calibration.machine import remember_as_host, time_machine
from seizbed_cli.terminal import JsonFlag, new_table, note, print_json, say, stderr, stdout


def calibrate(
    out: Annotated[Path | None, Option(metavar="FILE.json", help="Write a node profile, for --edge.")] = None,
    name: Annotated[str | None, Option(help="The node's name in reports. [default: the file's]")] = None,
    seconds: Annotated[float, Option(metavar="S", help="How long to time for.")] = 8,
    as_json: JsonFlag = False,
) -> None:
    """Time Seizbed's stages on this machine.

    On a board, this makes a profile to use in place of a preset. On the host, it fixes the speed that
    presets and profiles are corrected for, which is otherwise measured anew for each command.
    """
    if not 0.1 <= seconds <= 600:
        raise InputError(f"--seconds is {seconds:g}. Give from 0.1 to 600.")
    if out:
        check_writable(out)
        if out.suffix.lower() != ".json":
            raise InputError(
                f"--edge knows a profile by its name, and {out} does not end in .json. Add that."
            )
    with stderr.status("Timing the stages"):
        profile = time_machine(name or (out.stem if out else "host"), seconds=seconds)
    if profile.disturbed:
        note("Other programs ran meanwhile, so these times may be too long. Close them, and calibrate again.")
    if out:
        write_whole({out: profile.model_dump_json(indent=2).encode() + b"\n"})
    try:
        note(f"Kept as this machine's speed, in {remember_as_host(profile)}")
    except InputError as error:
        if not out:
            raise
        note(f"Not kept as this machine's speed: {error}")
    if as_json:
        print_json(profile)
        return
    speed = HostSpeed(yardstick_us=profile.yardstick_us)
    table = new_table("work", "µs")
    for work, us in (("yardstick", profile.yardstick_us), *profile.stage_us.items()):
        table.add_row(work, f"{us:,.0f}")
    stdout.print(table, "")
    boards = {name: speed.emulating(node).slowdown for name, (node, _) in NODE_PRESETS.items() if node.cores}
    say(f"This machine takes {speed.slowdown:.2f} times as long as the presets' reference core.")
    factors = ", ".join(f"{factor:g}x for {name}" for name, factor in boards.items())
    say(f"As a host, it slows down by {factors}.")
    if out:
        say(f"Wrote {out}. On the host, give it as: --edge {shlex.quote(str(out))}")
