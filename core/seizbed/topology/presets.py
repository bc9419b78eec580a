"""Nodes and links to emulate, and where their figures come from. No real board was measured."""

from typing import Any, Generic, NamedTuple, TypeVar

from seizbed.topology.links import Link
from seizbed.topology.nodes import Node

T = TypeVar("T", Node, Link)


class Preset(NamedTuple, Generic[T]):
    """A node's or a link's settings, and where the figures come from."""

    settings: T
    source: str


def _node(
    name: str, slowdown: float, memory_mb: int, watts: tuple[float, float], source: str
) -> tuple[str, Preset[Node]]:
    settings = Node(
        preset=name,
        slowdown=slowdown,
        relative_to="reference",
        cores=4,
        memory_mb=memory_mb,
        idle_w=watts[0],
        full_w=watts[1],
    )
    return name, Preset(settings, source)


def _link(
    name: str, rtt_ms: float, down_mbps: float, up_mbps: float, source: str, **rest: Any
) -> tuple[str, Preset[Link]]:
    return name, Preset(
        Link(preset=name, rtt_ms=rtt_ms, down_mbps=down_mbps, up_mbps=up_mbps, **rest), source
    )


_SEVEN_ZIP = "7-zip, ThomasKaiser/sbc-bench"
_PHP = "PHPBench, geerlingguy/sbc-reviews"
NODE_PRESETS = dict(
    [
        _node("pi-zero2", 11, 512, (0.6, 2.1), f"assumed, from 7.6x ({_SEVEN_ZIP}); watts second-hand"),
        _node("pi3", 10, 1024, (3.1, 5.6), f"model 3B+; assumed, from 7.0x ({_SEVEN_ZIP})"),
        _node("pi4", 5, 4096, (1.6, 5.0), f"between 3.6x ({_SEVEN_ZIP}) and 7.4x ({_PHP})"),
        _node("pi5", 2.5, 8192, (2.8, 9.7), f"between 1.9x ({_SEVEN_ZIP}) and 3.2x ({_PHP})"),
        ("cloud", Preset(Node(preset="cloud"), "this host, as it is")),
    ]
)

_WEBPAGETEST = "WebPageTest connectivity profiles"
_APNIC = "APNIC and Ookla 2022 (second-hand)"
LINK_PRESETS = dict(
    [
        _link("lan", 1, 1000, 1000, "edgerun/ether", jitter_ms=0.04, radio="wired"),
        _link(
            "ble",
            15,
            1.36,
            1.36,
            "best case; Nordic throughput sample, Silicon Labs (second-hand)",
            radio="ble",
        ),
        _link(
            "wifi",
            9,
            108,
            108,
            "edgerun/ether, geerlingguy/sbc-reviews; loss second-hand",
            jitter_ms=2.8,
            loss=0.002,
            radio="wifi",
        ),
        _link("fibre", 4, 20, 5, _WEBPAGETEST, radio="wired"),
        _link("cable", 28, 5, 1, _WEBPAGETEST, radio="wired"),
        _link("5g", 47, 266, 14.6, "Ookla 2024 (second-hand)", radio="lte"),
        _link("lte", 70, 12, 12, f"{_WEBPAGETEST}; jitter from Continuum", jitter_ms=5, radio="lte"),
        _link("3g", 300, 1.6, 0.768, _WEBPAGETEST, radio="lte"),
        _link("2g", 840, 0.24, 0.20, "Facebook ATC profiles", loss=0.01),
        _link("nb-iot", 1600, 0.026, 0.062, "vendor pages (second-hand); the round trip is a lower bound"),
        _link("starlink", 50, 91, 9.3, _APNIC),
        _link("geo", 600, 22, 2.8, _APNIC),
    ]
)
LINK_NICKNAMES = {"4g": "lte", "fiber": "fibre", "bluetooth": "ble", "ethernet": "lan", "satellite": "geo"}
