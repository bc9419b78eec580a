"""Nodes and links to emulate, and where their figures come from. No real board was measured."""

from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import Field

from seizbed.settings import Settings


class Node(Settings):
    preset: str | None = None
    slowdown: float = Field(default=1, ge=1, le=100_000)
    cores: int | None = Field(default=None, ge=1, le=1024)  # None: the host's
    memory_mb: int | None = Field(default=None, ge=1)  # enforced by the Docker runner


class Link(Settings):
    preset: str | None = None
    rtt_ms: float = Field(default=0, ge=0, le=10_000)
    jitter_ms: float = Field(default=0, ge=0, le=5_000)  # standard deviation, one way
    up_mbps: float | None = Field(default=None, ge=0.001)  # None: unlimited
    down_mbps: float | None = Field(default=None, ge=0.001)
    loss: float = Field(default=0, ge=0, lt=1)  # share of packets


T = TypeVar("T", Node, Link)


class Preset(NamedTuple, Generic[T]):
    settings: T
    source: str


def _node(name: str, slowdown: float, memory_mb: int, source: str) -> tuple[str, Preset[Node]]:
    return name, Preset(Node(preset=name, slowdown=slowdown, cores=4, memory_mb=memory_mb), source)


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
        _node("pi-zero2", 11, 512, f"assumed, from 7.6x ({_SEVEN_ZIP})"),
        _node("pi3", 10, 1024, f"model 3B+; assumed, from 7.0x ({_SEVEN_ZIP})"),
        _node("pi4", 5, 4096, f"between 3.6x ({_SEVEN_ZIP}) and 7.4x ({_PHP})"),
        _node("pi5", 2.5, 8192, f"between 1.9x ({_SEVEN_ZIP}) and 3.2x ({_PHP})"),
        ("cloud", Preset(Node(preset="cloud"), "this host, as it is")),
    ]
)

_WEBPAGETEST = "WebPageTest connectivity profiles"
_APNIC = "APNIC and Ookla 2022 (second-hand)"
LINK_PRESETS = dict(
    [
        _link("lan", 1, 1000, 1000, "edgerun/ether", jitter_ms=0.04),
        _link("ble", 15, 1.36, 1.36, "best case; Nordic throughput sample, Silicon Labs (second-hand)"),
        _link(
            "wifi",
            9,
            108,
            108,
            "edgerun/ether, geerlingguy/sbc-reviews; loss second-hand",
            jitter_ms=2.8,
            loss=0.002,
        ),
        _link("fibre", 4, 20, 5, _WEBPAGETEST),
        _link("cable", 28, 5, 1, _WEBPAGETEST),
        _link("5g", 47, 266, 14.6, "Ookla 2024 (second-hand)"),
        _link("lte", 70, 12, 12, f"{_WEBPAGETEST}; jitter from Continuum", jitter_ms=5),
        _link("3g", 300, 1.6, 0.768, _WEBPAGETEST),
        _link("2g", 840, 0.24, 0.20, "Facebook ATC profiles", loss=0.01),
        _link("nb-iot", 1600, 0.026, 0.062, "vendor pages (second-hand); the round trip is a lower bound"),
        _link("starlink", 50, 91, 9.3, _APNIC),
        _link("geo", 600, 22, 2.8, _APNIC),
    ]
)
LINK_NICKNAMES = {"4g": "lte", "fiber": "fibre", "bluetooth": "ble", "ethernet": "lan", "satellite": "geo"}
