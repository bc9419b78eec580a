"""How a block's values become bytes, and back.

A new codec is one class, and one entry in `CODECS`. Every service can then read it, and one writes it if its
`Assignment.codec` names it.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Buffer = bytes | memoryview
RAW_CODEC = "raw"
# This is below gRPC's own limit, so that a larger batch is refused and counted, and its stream goes on.
MAX_BATCH_BYTES = 32 * 2**20
_LEAST_VIEWED_BYTES = 2**14  # under this, a copy costs less than a view


class Codec(Protocol):
    """One encoding of values: int16 for raw chunks, and float32 for all other rows.

    It keeps no state, as blocks can be dropped, sent again or sent ahead. Unless it is lossless, it can
    change the decisions.
    """

    def encode(self, values: NDArray[Any]) -> Buffer:
        """Return the values as bytes, or a flat view of bytes. The dtype and the shape travel apart."""

    def decode(self, data: Buffer, dtype: np.dtype[Any], shape: Sequence[int]) -> NDArray[Any]:
        """Return the values that `encode` was given.

        The data and the shape come from the network. Raise ValueError if they do not fit each other: a
        service refuses and counts such a block, and catches nothing else. Decompress no more than the
        shape calls for, and refuse a shape of more than `MAX_BATCH_BYTES`.
        """


class Raw(Codec):
    """The array's own bytes, in row-major order. Large arrays are not copied, either way."""

    def encode(self, values: NDArray[Any]) -> Buffer:
        if values.nbytes < _LEAST_VIEWED_BYTES:
            return values.tobytes()
        return np.ascontiguousarray(values).data.cast("B")

    def decode(self, data: Buffer, dtype: np.dtype[Any], shape: Sequence[int]) -> NDArray[Any]:
        values = np.frombuffer(data, dtype).reshape(shape)
        return values if values.flags.aligned else values.copy()


CODECS: dict[str, Codec] = {RAW_CODEC: Raw()}


def codec_named(name: str) -> Codec:
    """Return the codec of this name, where empty means raw. Raises ValueError if there is none."""
    try:
        return CODECS[name or RAW_CODEC]
    except KeyError:
        raise ValueError(f"unknown codec {name[:64]!r}. The codecs are: {', '.join(CODECS)}") from None
