"""Numbers in packs of `WIDTH`, for compiled code that spells out its vector instructions.

A pack takes arithmetic, comparisons, ``min``, ``max`` and ``abs``, with another pack or with a
number. LLVM maps it to whatever vectors the processor has. Numba's own vectoriser would need a loop
for every few operations, since it cannot know that two rows never overlap.

Nothing here checks an index: an array's rows must be `padded`.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
_INDEX = ir.IntType(32)


def padded(count: int) -> int:
    """Round a number of columns up to whole packs."""
    return -(-count // WIDTH) * WIDTH


class PackType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Pack({element})")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: PackType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


_REALS, _BITS, _FLAGS = map(PackType, (types.float64, types.uint64, types.boolean))


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(order))(order))


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: PackType) -> Any:
    """Return a pack as it is, and a number in every place of one."""
    if isinstance(given, PackType):
        return value
    number = context.cast(builder, value, given, wanted.element)
    one = builder.insert_element(context.get_value_type(wanted)(ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, one, one, [0] * WIDTH)


def _llvm(builder: Any, name: str, value: Any, result: Any = None) -> Any:
    """Call one of LLVM's own functions of a pack of reals."""
    shape = ir.FunctionType(result or value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [value])


def _define(operation: Any, codes: dict[PackType, Callable], result: Any = None) -> None:
    """Teach Numba an operation on two values, of which at least one is a pack."""

    def common(first: Any, second: Any) -> Any:
        packs = {kind for kind in (first, second) if isinstance(kind, PackType)}
        return packs.pop() if len(packs) == 1 and packs <= codes.keys() else None

    @type_callable(operation)
    def _typing(context: Any) -> Callable:
        return lambda first, second: common(first, second) and (result or common(first, second))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = common(*signature.args), zip(values, signature.args, strict=True)
        return codes[kind](builder, *(_spread(context, builder, *pair, kind) for pair in pairs))

    for kinds in (PackType, PackType), (PackType, types.Number), (types.Number, PackType):
        lower_builtin(operation, *kinds)(lower)


def _comparing(symbol: str) -> Callable:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _choosing(symbol: str) -> Callable:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, b, a), b, a)


_Code = ir.IRBuilder
for _operations, _codes in {
    (operator.add, operator.iadd): {_REALS: _Code.fadd, _BITS: _Code.add},
    (operator.sub, operator.isub): {_REALS: _Code.fsub},
    (operator.mul, operator.imul): {_REALS: _Code.fmul, _BITS: _Code.mul},
    (operator.xor,): {_BITS: _Code.xor},
    (operator.rshift,): {_BITS: _Code.lshr},
    (operator.and_,): {_FLAGS: _Code.and_},
    (min,): {_REALS: _choosing("<")},
    (max,): {_REALS: _choosing(">")},
}.items():
    for _operation in _operations:
        _define(_operation, _codes)
_define(operator.ne, {_REALS: lambda builder, a, b: builder.fcmp_unordered("!=", a, b)}, _FLAGS)
for _name, _symbol in {"lt": "<", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), {_REALS: _comparing(_symbol)}, _FLAGS)


@type_callable(abs)
def _type_abs(context: Any) -> Callable:
    return lambda value: _REALS if value == _REALS else None


@lower_builtin(abs, PackType)
def _abs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _llvm(builder, "fabs", values[0])


def _built_in(typer: Callable[..., Any]) -> Any:
    """Make a function of compiled code from one that returns its signature and its instructions."""
    return intrinsic(typer)


def _like(value: Any, element: Any) -> Any:
    return PackType(element) if isinstance(value, PackType) else element


@_built_in
def every(_: Any, value: Any) -> Any:
    """Return a pack with one real number in every place."""
    return _REALS(value), lambda context, b, _, x: _spread(context, b, x[0], value, _REALS)


@_built_in
def where(_: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose between reals, place by place. It takes a single flag too, as the next two do."""
    result = _like(flags, types.float64)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convert = partial(_spread, context) if result == _REALS else context.cast
        pairs = zip(values[1:], (chosen, otherwise), strict=True)
        return builder.select(values[0], *(convert(builder, *pair, result) for pair in pairs))

    return result(flags, chosen, otherwise), code


@_built_in
def real(_: Any, bits: Any) -> Any:
    """Convert whole numbers below ``2**53``.

    Few processors convert a vector of them, so each half is set into the digits of a power of two.
    """
    result = _like(bits, types.float64)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given, reals = values[0], context.get_value_type(result)
        if result != _REALS:
            return builder.sitofp(given, reals)
        high = builder.lshr(given, given.type([32] * WIDTH))
        low = builder.and_(given, given.type([2**32 - 1] * WIDTH))
        high, low = (
            builder.bitcast(builder.or_(half, given.type([1023 + power << 52] * WIDTH)), reals)
            for half, power in ((high, 84), (low, 52))
        )
        return builder.fadd(builder.fsub(high, reals([2.0**84 + 2.0**52] * WIDTH)), low)

    return result(bits), code


@_built_in
def nearest_whole(_: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == _REALS:
            return _llvm(builder, "rint", values[0])
        return builder.call(builder.module.declare_intrinsic("llvm.rint", [values[0].type]), values)

    return value(value), code


@_built_in
def some(_: Any, flags: Any) -> Any:
    """Tell whether any flag is set."""
    mask = ir.IntType(WIDTH)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], mask), mask(0))

    return types.boolean(flags), code


@_built_in
def places(_: Any) -> Any:
    """Return 0, 1, 2 and so on."""
    counting = [float(place) for place in range(WIDTH)]
    return _REALS(), lambda context, *_: context.get_value_type(_REALS)(counting)


def _address(context: Any, builder: Any, kinds: Any, values: Any, vector: Any) -> Any:
    """Point at an array's row and column, which are the first three values."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, values[k], kinds[k], types.intp) for k in (1, 2)]
    start = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(start, vector.as_pointer())


@_built_in
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return the pack of a row that begins at a column."""
    result = PackType(array.dtype)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(result)
        return builder.load(_address(context, builder, signature.args, values, vector), align=8)

    return (result(array, row, column), code) if array.layout == "C" else None


@_built_in
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Write a pack, or one number to all its places."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pack = _spread(context, builder, values[3], value, PackType(array.dtype))
        builder.store(pack, _address(context, builder, signature.args, values, pack.type), align=8)

    return (types.void(array, row, column, value), code) if array.layout == "C" else None


@_built_in
def load_down(_: Any, array: Any, row: Any, column: Any, last: Any) -> Any:
    """Return the pack of a column that begins at a row. Place `last` repeats to the end."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (table, first, across, last), pack = values, context.get_value_type(_REALS)(ir.Undefined)
        for k in map(last.type, range(WIDTH)):
            down = builder.select(builder.icmp_signed("<", k, last), k, last)
            at = table, builder.add(first, down), across
            place = _address(context, builder, signature.args, at, ir.DoubleType())
            pack = builder.insert_element(pack, builder.load(place), k)
        return pack

    fits = array.dtype == types.float64
    return (_REALS(array, types.intp, column, types.intp), code) if fits else None


@_built_in
def prefetch(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Ask for a pack ahead of its use. It need not exist."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start = _address(context, builder, signature.args, values, ir.IntType(8))
        shape = ir.FunctionType(ir.VoidType(), [start.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for line in range(0, 8 * WIDTH, 64):
            builder.call(function, [builder.gep(start, [_INDEX(line)]), *map(_INDEX, (0, 2, 1))])

    return types.void(array, row, column), code


def transposing(rows: int, limit: float, whole: bool = False) -> Any:
    """Make ``copy(source, row, column, target)``, for 2, 4 or 8 rows.

    It writes those rows' packs to ``target[column:, row:]`` as float32 within ±`limit`. If
    they are the `whole` source, the target's rows adjoin and take fewer stores.
    """
    singles, group = ir.VectorType(ir.FloatType(), WIDTH), min(rows, 4)
    # Shuffles are cheapest within runs of four places, so up to four rows are turned together.
    run = WIDTH if whole else 4
    zips = [
        [k // run * run + k % run // 2 + k % 2 * WIDTH + half for k in range(WIDTH)]
        for half in (0, run // 2)
    ]

    def turned(builder: Any, packs: list) -> list:
        for _ in range(group.bit_length() - 1):  # so many perfect shuffles make a transposition
            pairs = zip(packs[: group // 2], packs[group // 2 :], strict=True)
            packs = [_shuffle(builder, *pair, order) for pair in pairs for order in zips]
        return packs

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (source, row, column, target), kinds = values, signature.args
        packs, doubles = [], context.get_value_type(_REALS)
        for k in range(rows):
            at = source, builder.add(row, row.type(k)), column
            pack = builder.load(_address(context, builder, kinds, at, doubles), align=8)
            pack = builder.fptrunc(pack, singles)
            pack = _choosing(">")(builder, pack, singles([-limit] * WIDTH))
            packs.append(_choosing("<")(builder, pack, singles([limit] * WIDTH)))
        upper = turned(builder, packs[:group])
        lower = turned(builder, packs[group:]) if rows > group else upper
        for k in range(0, WIDTH, WIDTH // rows if whole else 1):
            which, first = divmod(k % run * group, run)
            places = [k // run * run + first + j for j in range(WIDTH if whole else group)]
            places += [place + WIDTH for place in places] * (rows > group)
            part = _shuffle(builder, upper[which], lower[which], places)
            at = target, builder.add(column, column.type(k)), row
            place = _address(context, builder, (kinds[3], *kinds[1:3]), at, part.type)
            builder.store(part, place, align=4)

    def copy(_: Any, source: Any, row: Any, column: Any, target: Any) -> Any:
        return types.void(source, types.intp, types.intp, target), code

    return _built_in(copy)
