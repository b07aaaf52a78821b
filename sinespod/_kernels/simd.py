"""Packs: a register's worth of numbers as one value, in either precision and on any processor.

The compiler's own vectoriser spends much of a short, triangular loop on its remainder, and cannot
keep a tile of sums in registers. Packs are LLVM's portable vectors, as wide as the processor's.

Complex numbers come in two layouts. NumPy's are *interleaved*, and load as a real pack of both
parts in turn. A *split* vector is a real array that holds a pack of real parts, then a pack of
imaginary parts, and so on. It loads as a complex pack, which multiplies as complex numbers do.

A plain number in an operation stands for a pack full of it. Indices are never checked.
"""

import operator
import platform
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import config, extending, types

#: Values that exist only in compiled code.
Pointer: TypeAlias = Any
Pack: TypeAlias = Any

# Callers leave out an intrinsic's first argument, which a type checker cannot know.
intrinsic: Any = extending.intrinsic


def _processor() -> tuple[str, list[str]]:
    """The name and the features that Numba compiles for."""
    settings: Any = config
    features = settings.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    usable = [name for name in features.split(",") if settings.ENABLE_AVX or "avx" not in name]
    return settings.CPU_NAME or binding.get_host_cpu_name(), usable


PROCESSOR = _processor()
_HAS_AVX_512 = "+avx512f" in PROCESSOR[1]
PACK_BYTES = 64 if _HAS_AVX_512 else 32 if "+avx" in PROCESSOR[1] else 16
N_REGISTERS = 32 if _HAS_AVX_512 or platform.machine().lower() in ("arm64", "aarch64") else 16

_INDEX, _BYTES = ir.IntType(32), ir.IntType(8).as_pointer()
_FUSED = ("contract",)  # lets a product and the sum that it enters be one instruction


class PackType(types.Type):
    """`count` registers. Those of a complex pack are its two parts; a tile has more."""

    def __init__(self, dtype: Any, count: int = 1, is_complex: bool = False) -> None:
        self.real = getattr(dtype, "underlying_float", dtype)
        self.count, self.is_complex = count, is_complex
        self.lanes = 8 * PACK_BYTES // self.real.bitwidth
        super().__init__(name=f"Pack({self.real}, {count}, {is_complex})")

    @property
    def vector(self) -> Any:
        number = ir.FloatType() if self.real == types.float32 else ir.DoubleType()
        return ir.VectorType(number, self.lanes)

    def join(self, builder: Any, vectors: Sequence[Any]) -> Any:
        # Unrolling or inlining code that is vectorised already would only lengthen its compilation.
        for attribute in ("optsize", "noinline"):
            builder.function.attributes.add(attribute)
        pack = ir.Constant(ir.ArrayType(self.vector, self.count), None)
        for i, vector in enumerate(vectors):
            pack = builder.insert_value(pack, vector, i)
        return pack


@extending.register_model(PackType)
class _PackModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: PackType) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.vector, kind.count))


# Steps in writing LLVM's instructions.


def members(builder: Any, value: Any) -> list[Any]:
    """The registers of a pack, the parts of a complex number, or the items of a tuple."""
    return [builder.extract_value(value, i) for i in range(len(value.type.elements))]


def shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    """Lanes by their places in `a` and `b` end to end."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, len(order)), list(order)))


def broadcast(builder: Any, number: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, count), None)
    return shuffle(builder, builder.insert_element(empty, number, _INDEX(0)), empty, [0] * count)


def fused(builder: Any, total: Any, a: Any, b: Any) -> Any:
    """``total + a b``, where a total of None is nothing yet."""
    product = builder.fmul(a, b, flags=_FUSED)
    return product if total is None else builder.fadd(total, product, flags=_FUSED)


def swap_pairs(builder: Any, vector: Any) -> Any:
    return shuffle(builder, vector, vector, [i ^ 1 for i in range(vector.type.count)])


def addresses(builder: Any, kind: PackType, start: Any, index: Any) -> list[Any]:
    """Of the registers of a pack that lies at an index."""
    first = builder.bitcast(builder.gep(start, [index]), kind.vector.as_pointer())
    return [builder.gep(first, [_INDEX(i)]) for i in range(kind.count)]


def read(builder: Any, kind: PackType, places: list[Any], counts: list[Any] | None = None) -> Any:
    """A pack from the addresses of its registers; with `counts`, only so many lanes of each."""

    def whole() -> Any:
        return kind.join(builder, [builder.load(place, align=1) for place in places])

    def masked() -> Any:
        zero = ir.Constant(kind.vector, None)
        vectors = [
            _call_masked(builder, "load", kind, [place, _INDEX(1), mask, zero])
            for place, mask in zip(places, _masks(builder, kind, counts or []), strict=True)
        ]
        return kind.join(builder, vectors)

    return whole() if counts is None else _by_fullness(builder, kind, counts[-1], whole, masked)


def write(builder: Any, kind: PackType, places: list[Any], pack: Any, counts: Any = None) -> None:
    """The reverse of `read`."""
    pairs = list(zip(members(builder, pack), places, strict=True))

    def whole() -> None:
        for vector, place in pairs:
            builder.store(vector, place, align=1)

    def masked() -> None:
        for pair, mask in zip(pairs, _masks(builder, kind, counts), strict=True):
            _call_masked(builder, "store", kind, [*pair, _INDEX(1), mask])

    whole() if counts is None else _by_fullness(builder, kind, counts[-1], whole, masked)


def lanes_left(builder: Any, kind: PackType, dtype: Any, index: Any, end: Any) -> list[Any]:
    """For each register of a pack at an index, the lanes from its start to the row's end."""
    per_item = 2 if isinstance(dtype, types.Complex) else 1
    left = builder.mul(builder.sub(end, index), end.type(per_item))
    return [builder.sub(left, end.type(i * kind.lanes)) for i in range(kind.count)]


def _masks(builder: Any, kind: PackType, counts: list[Any]) -> list[Any]:
    places = ir.Constant(ir.VectorType(_INDEX, kind.lanes), list(range(kind.lanes)))
    limits = (broadcast(builder, builder.trunc(count, _INDEX), kind.lanes) for count in counts)
    return [builder.icmp_signed("<", places, limit) for limit in limits]


def _call_masked(builder: Any, verb: str, kind: PackType, arguments: list[Any]) -> Any:
    vector = f"v{kind.lanes}f{kind.real.bitwidth}"
    name = f"llvm.masked.{verb}.{vector}.p0{vector}"
    return _call(builder, name, kind.vector if verb == "load" else ir.VoidType(), arguments)


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, prototype, name)
    return builder.call(function, arguments)


def _by_fullness(
    builder: Any, kind: PackType, count: Any, whole: Callable[[], Any], masked: Callable[[], Any]
) -> Any:
    """Masks are free with AVX-512. Elsewhere, a branch keeps them to the end of a row."""
    if _HAS_AVX_512:
        return masked()
    results = []
    with builder.if_else(builder.icmp_signed(">=", count, count.type(kind.lanes)), True) as cases:
        for case, generate in zip(cases, (whole, masked), strict=True):
            with case:
                results.append((generate(), builder.block))
    if results[0][0] is None:
        return None
    either = builder.phi(results[0][0].type)
    for value, block in results:
        either.add_incoming(value, block)
    return either


def row_address(context: Any, builder: Any, kind: Any, array: Any, indices: Sequence[Any]) -> Any:
    described = context.make_array(kind)(context, builder, array)
    address = builder.bitcast(described.data, _BYTES)
    for index, stride in zip(indices, members(builder, described.strides), strict=False):
        address = builder.gep(address, [builder.mul(index, stride)])
    return builder.bitcast(address, described.data.type)


# Memory.


@intrinsic
def pointer(_: Any, array: Any, *indices: Any) -> Any:
    """To the start of an array's row. ``p[j]`` reads and writes single numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return row_address(context, builder, array, arguments[0], members(builder, arguments[1]))

    whole_numbers = types.StarArgTuple([types.intp] * len(indices))
    return types.CPointer(array.dtype)(array, whole_numbers), generate


@intrinsic
def lanes(_: Any, source: Any) -> Any:
    """The real numbers in a pack, at the precision of an array or a pointer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant(types.intp, PackType(source.dtype).lanes)

    return types.intp(source), generate


@intrinsic
def load(_: Any, row: Any, index: Any) -> Any:
    kind = PackType(row.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return read(builder, kind, addresses(builder, kind, *arguments))

    return kind(row, types.intp), generate


@intrinsic
def load_until(_: Any, row: Any, index: Any, end: Any) -> Any:
    """With zeros from `end` on, where no memory is touched."""
    kind = PackType(row.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counts = lanes_left(builder, kind, row.dtype, *arguments[1:])
        return read(builder, kind, addresses(builder, kind, *arguments[:2]), counts)

    return kind(row, types.intp, types.intp), generate


@intrinsic
def store_until(_: Any, row: Any, index: Any, end: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        counts = lanes_left(builder, pack, row.dtype, *arguments[1:3])
        write(builder, pack, addresses(builder, pack, *arguments[:2]), arguments[3], counts)

    return types.void(row, types.intp, types.intp, pack), generate


@intrinsic
def prefetch(_: Any, row: Any, index: Any) -> Any:
    """Start fetching what will soon be needed. It is harmless beyond the end of an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), _BYTES)
        for_reading, to_second_level, of_data = _INDEX(0), _INDEX(2), _INDEX(1)
        hints = [for_reading, to_second_level, of_data]
        _call(builder, "llvm.prefetch.p0i8", ir.VoidType(), [address, *hints])

    return types.void(row, types.intp), generate


@intrinsic
def load_split(_: Any, row: Any, number: Any) -> Any:
    """The complex pack of this number, from a split vector."""
    kind = PackType(row.dtype, 2, True)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return read(builder, kind, _split_addresses(builder, kind, *arguments))

    return kind(row, types.intp), generate


@intrinsic
def store_split(_: Any, row: Any, number: Any, pack: Any) -> Any:
    kind = PackType(row.dtype, 2, True)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        write(builder, kind, _split_addresses(builder, kind, *arguments[:2]), arguments[2])

    return types.void(row, types.intp, kind), generate


def _split_addresses(builder: Any, kind: PackType, row: Any, number: Any) -> list[Any]:
    return addresses(builder, kind, row, builder.mul(number, number.type(2 * kind.lanes)))


@intrinsic
def get_split(_: Any, row: Any, index: Any) -> Any:
    """One number of a split vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = map(builder.load, _split_parts(builder, PackType(row.dtype), *arguments))
        return _complex_number(builder, *parts)

    return _complex_type(row.dtype)(row, types.intp), generate


@intrinsic
def set_split(_: Any, row: Any, index: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        places = _split_parts(builder, PackType(row.dtype), *arguments[:2])
        for part, place in zip(members(builder, arguments[2]), places, strict=True):
            builder.store(part, place)

    return types.void(row, types.intp, _complex_type(row.dtype)), generate


def _split_parts(builder: Any, kind: PackType, row: Any, index: Any) -> list[Any]:
    real = builder.gep(row, [builder.add(index, builder.and_(index, index.type(-kind.lanes)))])
    return [real, builder.gep(real, [index.type(kind.lanes)])]


def _complex_type(real: Any) -> Any:
    return types.complex64 if real == types.float32 else types.complex128


def _complex_number(builder: Any, real: Any, imag: Any) -> Any:
    empty = ir.Constant(ir.LiteralStructType([real.type] * 2), None)
    return builder.insert_value(builder.insert_value(empty, real, 0), imag, 1)


# Arithmetic.


def _result(*operands: Any) -> PackType | None:
    """The kind of pack that these packs and numbers give together."""
    packs = [each for each in operands if isinstance(each, PackType)]
    if not packs or not all(isinstance(each, PackType | types.Number) for each in operands):
        return None
    if any(map(_is_complex, operands)):
        return PackType(packs[0].real, 2, True)
    return PackType(packs[0].real, max(pack.count for pack in packs))


def _is_complex(kind: Any) -> bool:
    return isinstance(kind, types.Complex) or getattr(kind, "is_complex", False)


def _registers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[list[Any]]:
    """Those of each operand, with numbers spread over all lanes."""
    result, operands = signature.return_type, []
    for kind, value in zip(signature.args, arguments, strict=True):
        if isinstance(kind, PackType):
            operands.append(members(builder, value))
        elif _is_complex(kind):
            parts = members(builder, context.cast(builder, value, kind, _complex_type(result.real)))
            operands.append([broadcast(builder, part, result.lanes) for part in parts])
        else:
            number = context.cast(builder, value, kind, result.real)
            operands.append([broadcast(builder, number, result.lanes)])
    return operands


def _overload(function: Any, combine: Callable[..., list[Any]]) -> None:
    """Let an operator take packs. `combine` gets the registers of both operands."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, operands = signature.return_type, _registers(context, builder, signature, arguments)
        return kind.join(builder, combine(builder, kind, *operands))

    extending.type_callable(function)(lambda _: lambda a, b: _result(a, b))
    for operands in ((PackType, PackType), (PackType, types.Number), (types.Number, PackType)):
        extending.lower_builtin(function, *operands)(generate)


def _define(function: Any, instruction: str) -> None:
    """An operator that works register by register, on two packs of one kind."""

    def combine(builder: Any, _: PackType, left: list[Any], right: list[Any]) -> list[Any]:
        emit = getattr(builder, instruction)
        return [emit(a, b, flags=_FUSED) for a, b in zip(left, right, strict=True)]

    _overload(function, combine)


def _product(builder: Any, kind: PackType, a: list, b: list, total: list | None = None) -> list:
    sums = total or [None] * kind.count
    if kind.is_complex and len(a) == len(b):
        real = fused(builder, fused(builder, sums[0], a[0], b[0]), builder.fneg(a[1]), b[1])
        return [real, fused(builder, fused(builder, sums[1], a[0], b[1]), a[1], b[0])]
    return [fused(builder, sums[i], a[i % len(a)], b[i % len(b)]) for i in range(kind.count)]


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.truediv, "fdiv")  # of real packs
_overload(operator.mul, _product)


def _lane_by_lane(name: str, builder: Any, kind: PackType, packs: Sequence[Any]) -> Any:
    """One of LLVM's own functions, of real packs."""
    vectors = [builder.extract_value(pack, 0) for pack in packs]
    full_name = f"llvm.{name}.v{kind.lanes}f{kind.real.bitwidth}"
    return kind.join(builder, [_call(builder, full_name, kind.vector, vectors)])


@intrinsic
def square_root(_: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _lane_by_lane("sqrt", builder, pack, arguments)

    return pack(pack), generate


@intrinsic
def with_sign_of(_: Any, pack: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _lane_by_lane("copysign", builder, pack, arguments)

    return pack(pack, other), generate


@intrinsic
def add_product(_: Any, total: Any, a: Any, b: Any) -> Any:
    """``total + a * b``, in fewer instructions than that takes for complex packs."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, left, right = _registers(context, builder, signature, arguments)
        return total.join(builder, _product(builder, total, left, right, sums))

    return total(total, a, b), generate


@intrinsic
def zeros(_: Any, source: Any) -> Any:
    """A complex pack, at the precision of an array or a pointer."""
    kind = PackType(source.dtype, 2, True)
    return kind(source), lambda context, builder, *_: kind.join(builder, [])


@intrinsic
def complex_pack(_: Any, real: Any, imag: Any) -> Any:
    kind = PackType(real.real, 2, True)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return kind.join(builder, [builder.extract_value(part, 0) for part in arguments])

    return kind(real, imag), generate


@intrinsic
def parts(_: Any, pack: Any) -> Any:
    """The real and the imaginary part of a complex pack."""
    kind = PackType(pack.real)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = [kind.join(builder, [vector]) for vector in members(builder, arguments[0])]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(kind, 2)(pack), generate


@intrinsic
def conjugate(_: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imag = members(builder, arguments[0])
        return pack.join(builder, [real, builder.fneg(imag)])

    return pack(pack), generate


@intrinsic
def times_i(_: Any, pack: Any) -> Any:
    """For a complex pack, or a real one that holds interleaved numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = members(builder, arguments[0])
        if pack.is_complex:
            return pack.join(builder, [builder.fneg(vectors[1]), vectors[0]])
        signs = ir.Constant(pack.vector, [-1.0, 1.0] * (pack.lanes // 2))
        turned = [fused(builder, None, swap_pairs(builder, vector), signs) for vector in vectors]
        return pack.join(builder, turned)

    return pack(pack), generate


@intrinsic
def interleaved(_: Any, pack: Any) -> Any:
    """A complex pack in NumPy's layout, to be stored."""
    kind = PackType(pack.real, 2)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imag = members(builder, arguments[0])
        turns = [i // 2 + i % 2 * pack.lanes for i in range(2 * pack.lanes)]
        halves = turns[: pack.lanes], turns[pack.lanes :]
        return kind.join(builder, [shuffle(builder, real, imag, half) for half in halves])

    return kind(pack), generate


@intrinsic
def total(_: Any, pack: Any) -> Any:
    """The sum of the numbers in a complex pack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imag = members(builder, arguments[0])
        vector = add_neighbours(builder, real, imag, pack.lanes // 2)
        while (count := vector.type.count // 2) > 1:
            first = [i + i // (count // 2) * (count // 2) for i in range(count)]
            second = [i + count // 2 for i in first]
            halves = (shuffle(builder, vector, vector, order) for order in (first, second))
            vector = builder.fadd(*halves)
        sums = (builder.extract_element(vector, _INDEX(i)) for i in range(2))
        return _complex_number(builder, *sums)

    return _complex_type(pack.real)(pack), generate


def add_neighbours(builder: Any, a: Any, b: Any, size: int) -> Any:
    """Cut `a` and `b`, end to end, into groups of `size` lanes, and add the groups in pairs."""
    first = [i + i // size * size for i in range(a.type.count)]
    second = [i + size for i in first]
    return builder.fadd(shuffle(builder, a, b, first), shuffle(builder, a, b, second))
