"""The radios that a link can name, and the power that each draws. A radio changes no delay.

A new radio is one entry in `RADIOS`, with the source of its figures. A new kind is a class with `mean_w`,
which joins the type of that table.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple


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

    active_w: float  # while it sends or receives, at any rate
    up_w_per_mbps: float  # on top of that
    down_w_per_mbps: float
    tail_w: float  # while it stays on with nothing to carry. Asleep, it is taken to draw nothing
    tail_s: float  # how long it stays on

    def mean_w(self, traffic: Traffic) -> float:
        """Return its mean power."""
        awake_share = min(traffic.messages_per_s * self.tail_s, 1)
        tail_share = max(awake_share - traffic.busy_share, 0)
        moving_w = self.up_w_per_mbps * traffic.up_mbps + self.down_w_per_mbps * traffic.down_mbps
        return self.active_w * traffic.busy_share + moving_w + self.tail_w * tail_share


RADIOS: dict[str, PerBitRadio | CellularRadio] = {
    # Huang et al., MobiSys 2012.
    "lte": CellularRadio(
        active_w=1.288, up_w_per_mbps=0.438, down_w_per_mbps=0.052, tail_w=1.06, tail_s=11.6
    ),
    "wifi": PerBitRadio(200),  # the middle of dos-group/leaf's 100 to 300 nJ
    "ble": PerBitRadio(150 / 8),  # an nRF52840 at 3 V takes 150 nJ a byte
    "wired": PerBitRadio(0),
}
if TYPE_CHECKING:  # mypy needs a literal's values written out
    RadioName = str
else:
    RadioName = Literal[tuple(RADIOS)]
