"""Tiles: as many packs of sums as the registers hold, for the two kinds of matrix product.

Each number that is loaded then enters several sums, so that memory keeps up with the arithmetic.
All the rows here hold interleaved complex numbers.
"""

from typing import Any

from llvmlite import ir
from numba import types

from .simd import (
    N_REGISTERS,
    PackType,
    add_neighbours,
    addresses,
    broadcast,
    fused,
    intrinsic,
    lanes_left,
    members,
    read,
    row_address,
    shuffle,
    swap_pairs,
)

#: A tile has two sums, one for each part of a complex number, for LONG times SHORT products.
LONG, SHORT = N_REGISTERS // 8, 3


@intrinsic
def zero_tile(_: Any, source: Any) -> Any:
    kind = PackType(source.dtype, 2 * LONG * SHORT)
    return kind(source), lambda context, builder, *_: kind.join(builder, [])


def _row_pointers(count: int) -> Any:
    @intrinsic
    def rows(_: Any, array: Any, *indices: Any) -> Any:
        """To the row at these indices, and to the next ones; the array's last is repeated."""
        kind = types.UniTuple(types.CPointer(array.dtype), count)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            *outer, first = members(builder, arguments[1])
            shape = context.make_array(array)(context, builder, arguments[0]).shape
            n_rows, found = builder.extract_value(shape, len(outer)), []
            for i in range(count):
                row = builder.add(first, first.type(i))
                is_inside = builder.icmp_signed("<", row, n_rows)
                row = builder.select(is_inside, row, builder.sub(n_rows, row.type(1)))
                found.append(row_address(context, builder, array, arguments[0], [*outer, row]))
            return context.make_tuple(builder, kind, found)

        return kind(array, types.StarArgTuple([types.intp] * len(indices))), generate

    return rows


long_rows, short_rows = _row_pointers(LONG), _row_pointers(SHORT)


# Inner products of LONG rows with SHORT others.


@intrinsic
def load_each(_: Any, rows: Any, index: Any, end: Any) -> Any:
    """A pack from each row. It has zeros from `end` on, unless that is None."""
    dtype = rows.dtype.dtype
    one, kind = PackType(dtype), PackType(dtype, len(rows))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        starts = members(builder, arguments[0])
        places = [addresses(builder, one, start, arguments[1])[0] for start in starts]
        if end == types.none:
            return read(builder, kind, places)
        counts = lanes_left(builder, one, dtype, *arguments[1:])
        return read(builder, kind, places, counts * len(rows))

    return kind(rows, types.intp, end if end == types.none else types.intp), generate


@intrinsic
def add_pairs(_: Any, tile: Any, left: Any, right: Any) -> Any:
    """Add the terms of ``conj(a) b``, for each pack a of `left` and b of `right`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, lefts, rights = (members(builder, value) for value in arguments)
        for j, b in enumerate(rights):
            for part, factor in enumerate((b, swap_pairs(builder, b))):
                for i, a in enumerate(lefts):
                    at = 2 * (i * SHORT + j) + part
                    sums[at] = fused(builder, sums[at], a, factor)
        return tile.join(builder, sums)

    return tile(tile, left, right), generate


@intrinsic
def store_totals(_: Any, row: Any, tile: Any) -> Any:
    """Finish the sums of `add_pairs`: a's product with b goes to ``row[a * SHORT + b]``.

    Whole packs are written, so the row needs a pack to spare.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, n = members(builder, arguments[1]), tile.lanes
        even = [i - i % 2 + i % 2 * n for i in range(n)]
        odd, signs = [i + 1 for i in even], ir.Constant(tile.vector, [1.0, -1.0] * (n // 2))
        vectors = [
            fused(builder, shuffle(builder, *pair, even), shuffle(builder, *pair, odd), signs)
            for pair in zip(sums[::2], sums[1::2], strict=True)
        ]
        terms = n // 2  # of each product, which are halved at each turn
        while terms > 1:
            vectors += vectors[-1:] * (len(vectors) % 2)
            pairs = zip(vectors[::2], vectors[1::2], strict=True)
            vectors, terms = [add_neighbours(builder, *pair, 2) for pair in pairs], terms // 2
        kind = PackType(tile.real, len(vectors))
        places = addresses(builder, kind, arguments[0], context.get_constant(types.intp, 0))
        for vector, place in zip(vectors, places, strict=True):
            builder.store(vector, place, align=1)

    return types.void(row, tile), generate


# SHORT combinations of rows, LONG packs of them at a time.


@intrinsic
def load_long(_: Any, row: Any, index: Any, end: Any) -> Any:
    """LONG packs in a row, with zeros from `end` on."""
    kind = PackType(row.dtype, LONG)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counts = lanes_left(builder, kind, row.dtype, *arguments[1:])
        return read(builder, kind, addresses(builder, kind, *arguments[:2]), counts)

    return kind(row, types.intp, types.intp), generate


@intrinsic
def add_multiples(_: Any, tile: Any, packs: Any, factors: Any, index: Any) -> Any:
    """Add `packs` times each part of the number at `index`, in each row of `factors`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, vectors, rows = (members(builder, value) for value in arguments[:3])
        for m, row in enumerate(rows):
            number = builder.load(builder.gep(row, [arguments[3]]))
            for part, factor in enumerate(members(builder, number)):
                spread = broadcast(builder, factor, tile.lanes)
                for i, vector in enumerate(vectors):
                    at = (2 * m + part) * LONG + i
                    sums[at] = fused(builder, sums[at], spread, vector)
        return tile.join(builder, sums)

    return tile(tile, packs, factors, types.intp), generate


@intrinsic
def combinations(_: Any, tile: Any) -> Any:
    """Finish the sums of `add_multiples`: a tuple with LONG packs for each row of factors."""
    kind = PackType(tile.real, LONG)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, found = members(builder, arguments[0]), []
        signs = ir.Constant(tile.vector, [-1.0, 1.0] * (tile.lanes // 2))
        for at in range(0, len(sums), 2 * LONG):
            pairs = zip(sums[at : at + LONG], sums[at + LONG :], strict=False)
            vectors = [fused(builder, a, swap_pairs(builder, b), signs) for a, b in pairs]
            found.append(kind.join(builder, vectors))
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(kind, SHORT)(tile), generate
