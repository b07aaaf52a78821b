"""Call a C function many times in a row. Between two calls from Python, a thread needs the GIL."""

from typing import Any

import numpy as np
from llvmlite import ir

from .._utils.array_types import Array
from .compiling import kernel
from .simd import intrinsic, pointer

# In C the caller clears its arguments away, so a function is not troubled by more than it takes.
_N_ARGUMENTS = 14


def call_each(address: int, arguments: Array) -> None:
    """`arguments` (call, argument) are addresses too. The function returns nothing."""
    padded = np.zeros((len(arguments), _N_ARGUMENTS), np.intp)
    padded[:, : arguments.shape[1]] = arguments
    _call_each(address, padded)


@kernel
def _call_each(address: int, arguments: Array) -> None:
    for i in range(len(arguments)):
        _call(address, pointer(arguments, i))


@intrinsic
def _call(_: Any, address: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place, first = arguments
        values = [builder.load(builder.gep(first, [place.type(i)])) for i in range(_N_ARGUMENTS)]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(place, kind.as_pointer()), values)
        return place

    return address(address, row), generate
