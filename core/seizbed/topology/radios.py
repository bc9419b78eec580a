"""The radios that a link can name, and the power that each draws. A radio changes no delay."""

from typing import Literal, NamedTuple


class Traffic(NamedTuple):
    """What a radio carries, on average. The rates include the packets' headers and acknowledgements."""

    up_mbps: float
    down_mbps: float
    busy_share: float  # of the time, in which the link is carrying it
    messages_per_s: float


class PerBitRadio(NamedTuple):
    """A radio that costs the same for every bit, either way, and nothing while it is idle."""

    nj_per_bit: float

    def mean_w(self, traffic: Traffic) -> float:
        """Return its mean power."""
        return self.nj_per_bit * (traffic.up_mbps + traffic.down_mbps) / 1000


class CellularRadio(NamedTuple):
    """A radio that stays on for a while after each message. Only a longer silence lets it sleep."""

    active_w: float
    up_w_per_mbps: float
    down_w_per_mbps: float
    tail_w: float
    tail_s: float

    def mean_w(self, traffic: Traffic) -> float:
        """Return its mean power."""
        awake_share = min(traffic.messages_per_s * self.tail_s, 1)
        tail_share = max(awake_share - traffic.busy_share, 0)
        moving_w = self.up_w_per_mbps * traffic.up_mbps + self.down_w_per_mbps * traffic.down_mbps
        return self.active_w * traffic.busy_share + moving_w + self.tail_w * tail_share


RadioName = Literal["lte", "wifi", "ble", "wired"]
RADIOS: dict[RadioName, PerBitRadio | CellularRadio] = {
    # Huang et al., MobiSys 2012.
    "lte": CellularRadio(
        active_w=1.288, up_w_per_mbps=0.438, down_w_per_mbps=0.052, tail_w=1.06, tail_s=11.6
    ),
    "wifi": PerBitRadio(200),  # the middle of dos-group/leaf's 100 to 300 nJ
    "ble": PerBitRadio(150 / 8),  # an nRF52840 at 3 V takes 150 nJ a byte
    "wired": PerBitRadio(0),
}
