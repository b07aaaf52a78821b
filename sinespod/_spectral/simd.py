"""Eight single-precision numbers as one value in the kernels, through LLVM's portable vectors.

The compiler's own vectoriser spends much of a short, triangular loop on its remainder.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

WIDTH = 8

# Callers leave out an intrinsic's first argument, which a type checker cannot know.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="sinespod.Pack")


_PACK = _PackType()


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(cgutils.gep(builder, data, index), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """From a contiguous float32 array, at a flat index. Nothing is checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _PACK(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.void(array, types.intp, _PACK), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """A number in all eight places."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))

    return _PACK(types.float32), generate


@intrinsic
def store_complex(_: Any, array: Any, index: Any, real: Any, imag: Any) -> Any:
    """Eight complex numbers, each as its two parts in turn."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        turns = [i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH)]
        both = builder.shuffle_vector(
            *arguments[2:], ir.Constant(ir.VectorType(_INDEX, 2 * WIDTH), turns)
        )
        address = _address(context, builder, array, *arguments[:2])
        builder.store(both, builder.bitcast(address, both.type.as_pointer()), align=4)

    return types.void(array, types.intp, _PACK, _PACK), generate


@intrinsic
def times_i(_: Any, pack: Any) -> Any:
    """For four complex numbers, each as its two parts in turn."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = ir.Constant(ir.VectorType(_INDEX, WIDTH), [i ^ 1 for i in range(WIDTH)])
        swapped = builder.shuffle_vector(arguments[0], arguments[0], order)
        return builder.fmul(swapped, ir.Constant(_VECTOR, [-1.0, 1.0] * (WIDTH // 2)))

    return _PACK(_PACK), generate


def _define(function: Any, instruction: str) -> None:
    """An operator on two packs. The compiler fuses a product with the sum that it enters."""

    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _PACK(_PACK, _PACK), generate

    @overload(function)
    def on_packs(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        return (lambda a, b: apply(a, b)) if a == b == _PACK else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic
def total(_: Any, pack: Any) -> Any:
    """The sum of the eight."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (value,), half = arguments, WIDTH // 2
        while half:
            order = ir.Constant(
                ir.VectorType(_INDEX, WIDTH), [(i + half) % WIDTH for i in range(WIDTH)]
            )
            value, half = (
                builder.fadd(value, builder.shuffle_vector(value, value, order)),
                half // 2,
            )
        return builder.extract_element(value, _INDEX(0))

    return types.float32(_PACK), generate
