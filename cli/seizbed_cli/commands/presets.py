"""`seizbed presets` lists the nodes and links that can be emulated."""

from collections.abc import Mapping
from typing import Any

from seizbed.topology.presets import LINK_PRESETS, NODE_PRESETS, Preset
from seizbed_cli.terminal import JsonFlag, new_table, print_json, say, stdout

# The fields of a node or a link that the JSON leaves out.
_NOT_OF_PRESETS = {"preset", "stage_slowdowns", "profile", "schedule", "up_trace", "down_trace"}


def presets(as_json: JsonFlag = False) -> None:
    """List the nodes and links that can be emulated, with their sources."""
    if as_json:
        print_json({"nodes": _documents(NODE_PRESETS), "links": _documents(LINK_PRESETS)})
        return
    nodes = new_table("--edge", "slowdown", "cores", "memory\nMB", "idle\nW", "full\nW", text="source")
    for name, (node, source) in NODE_PRESETS.items():
        sizes = (str(size or "host") for size in (node.cores, node.memory_mb))
        watts = (f"{power_w:g}" if power_w else "" for power_w in (node.idle_w, node.full_w))
        nodes.add_row(name, f"{node.slowdown:g}", *sizes, *watts, source)
    links = new_table(
        "--link", "rtt\nms", "jitter\nms", "down\nMbit/s", "up\nMbit/s", "loss", "radio", text="source"
    )
    for name, (link, source) in LINK_PRESETS.items():
        figures = (link.rtt_ms, link.jitter_ms, link.down_mbps, link.up_mbps, link.loss)
        links.add_row(name, *(f"{figure:g}" for figure in figures), link.radio or "", source)
    stdout.print(nodes, "", links, "")
    say("A board's slowdown is against a reference core, and is corrected for this host: seizbed calibrate")
    say("Watts are at the wall, from geerlingguy/sbc-reviews. 3g and 5g are assumed to have LTE's radio.")
    say("No real board was measured. Jitter and loss are assumed to be 0 where a source gives none.")
    say("Change a figure with, for example, --link lte,loss=0.01 or --edge slowdown=8,cores=4")


def _documents(table: Mapping[str, Preset[Any]]) -> dict[str, Any]:
    return {
        name: settings.model_dump(exclude=_NOT_OF_PRESETS) | {"source": source}
        for name, (settings, source) in table.items()
    }
