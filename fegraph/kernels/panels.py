"""*Panels*: contiguous arrays (slots, lanes) that hold some paths of a block side by side."""

import numpy as np

from fegraph.arrays import Array
from fegraph.kernels.compilation import kernel
from fegraph.kernels.lanes import Count, load, store

#: Rows of a block, and the slot of a panel that holds each.
type Placement = tuple[Array, Array]


@kernel()
def zeros(slots: int, lanes: int) -> Array:
    """A panel that starts on a cache line."""
    memory = np.zeros(slots * lanes + 8)
    skip = (8 - memory.ctypes.data // 8 % 8) % 8
    return memory[skip : skip + slots * lanes].reshape(slots, lanes)


@kernel()
def read(block: Array, placement: Placement, first: int, panel: Array, count: Count) -> None:
    """panel[slots] = block[rows, first:], filled up with zeros."""
    rows, slots = placement
    width = block.shape[1]
    lanes = len(count)
    for index in range(len(rows)):
        row = rows[index]
        slot = slots[index]
        if first + lanes <= width:
            store(panel, slot * lanes, load(block, row * width + first, count))
        else:
            for lane in range(lanes):
                panel[slot, lane] = block[row, first + lane] if first + lane < width else 0.0


@kernel()
def write(block: Array, placement: Placement, first: int, panel: Array, count: Count) -> None:
    """The reverse of a read."""
    rows, slots = placement
    width = block.shape[1]
    lanes = len(count)
    for index in range(len(rows)):
        row = rows[index]
        slot = slots[index]
        if first + lanes <= width:
            store(block, row * width + first, load(panel, slot * lanes, count))
        else:
            for lane in range(width - first):
                block[row, first + lane] = panel[slot, lane]
