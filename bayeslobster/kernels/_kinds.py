"""From a tag's rates by kind to the same by cell, and back.

A kind is a set of sexes and classes that are fished alike. `kind_of` is [sex and class].
"""

from numba import uint64

from bayeslobster.kernels._numba import Floats, Ints, subroutine


@subroutine
def spread(by_cell: Floats, by_kind: Floats, kind_of: Ints) -> None:
    """Fill [area and sex and class] from [area, kind]."""
    per_area = uint64(len(kind_of))
    for area in range(uint64(len(by_kind))):
        for j in range(per_area):
            by_cell[area * per_area + j] = by_kind[area, uint64(kind_of[j])]


@subroutine
def gather(by_kind: Floats, by_cell: Floats, kind_of: Ints) -> None:
    """The adjoint of `spread`. Areas are the inner loop, so that no sum waits for the last."""
    per_area = uint64(len(kind_of))
    for j in range(per_area):
        for area in range(uint64(len(by_kind))):
            by_kind[area, uint64(kind_of[j])] += by_cell[area * per_area + j]
