"""A binary min-heap over two plain arrays, for use inside kernels."""

from .arrays import Floats, Ints
from .kernels import subroutine


@subroutine
def heap_push(keys: Floats, items: Ints, size: int, key: float, item: int) -> None:
    """Add an item to a heap that holds `size`."""
    slot = size
    while slot > 0 and keys[(slot - 1) >> 1] > key:
        parent = (slot - 1) >> 1
        keys[slot], items[slot] = keys[parent], items[parent]
        slot = parent
    keys[slot], items[slot] = key, item


@subroutine
def heap_sink(keys: Floats, items: Ints, size: int) -> None:
    """Overwrite the top with the entry at position `size`, leaving a heap of `size`."""
    key, item = keys[size], items[size]
    slot, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[slot], items[slot] = keys[child], items[child]
        slot, child = child, 2 * child + 1
    keys[slot], items[slot] = key, item
