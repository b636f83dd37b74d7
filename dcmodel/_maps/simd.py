"""Row operations for the kernels, written as 32-byte vector instructions.

LLVM vectorises a loop of unknown length only from sixteen entries up, and the ranks that matter are
smaller. Rows here are a whole number of vectors long, so these loops need no remainder and no checks.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FAST = ("contract", "reassoc")


class _RowEmitter:
    """Emits code on rows of C-contiguous matrices that share one width and one type of float."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        """`values` alternates matrices and row numbers."""
        self.builder, self.starts = builder, []
        self.lanes = 256 // kinds[0].dtype.bitwidth
        self.vector = ir.VectorType(context.get_value_type(kinds[0].dtype), self.lanes)
        for i in range(0, len(values), 2):
            matrix = context.make_array(kinds[i])(context, builder, values[i])
            self.width = builder.extract_value(matrix.shape, 1)
            row = context.cast(builder, values[i + 1], kinds[i + 1], types.intp)
            self.starts.append(builder.gep(matrix.data, [builder.mul(row, self.width)]))

    @contextmanager
    def loop(self) -> Iterator[list[Any]]:
        """Yield a pointer to the current vector of each row; the body runs at least once."""
        builder, before = self.builder, self.builder.block
        body, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        index = builder.phi(self.width.type)
        index.add_incoming(self.width.type(0), before)
        yield [
            builder.bitcast(builder.gep(start, [index]), self.vector.as_pointer()) for start in self.starts
        ]
        following = builder.add(index, self.width.type(self.lanes))
        index.add_incoming(following, builder.block)
        branch = builder.cbranch(builder.icmp_signed("<", following, self.width), body, after)
        _forbid_unrolling(builder.module, branch)
        builder.position_at_end(after)

    def load(self, pointer: Any) -> Any:
        return self.builder.load(pointer, align=4)

    def spread(self, value: Any) -> Any:
        vector = self.vector(None)
        for lane in range(self.lanes):
            vector = self.builder.insert_element(vector, value, ir.IntType(32)(lane))
        return vector

    def fold(self, left: Any, right: Any, distance: int) -> Any:
        """Return sums of lanes that are `distance` apart.

        They are those of `left` where that bit of the lane's number is clear, and of `right` elsewhere.
        """
        own = [lane + self.lanes * bool(lane & distance) for lane in range(self.lanes)]
        orders = (ir.VectorType(ir.IntType(32), self.lanes)([i ^ bit for i in own]) for bit in (0, distance))
        return self.builder.fadd(*(self.builder.shuffle_vector(left, right, order) for order in orders))

    def add_product(self, target: Any, left: Any, right: Any) -> None:
        product = self.builder.fmul(left, right, flags=_FAST)
        self.builder.store(self.builder.fadd(self.load(target), product, flags=_FAST), target, align=4)


def _forbid_unrolling(module: Any, branch: Any) -> None:
    """Forbid LLVM to unroll a loop. Unrolling adds a prologue that costs more than three iterations."""
    loop = ir.values.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, module.add_metadata(["llvm.loop.unroll.disable"]))
    branch.set_metadata("llvm.loop", loop)


def _sum_of_dots(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows = _RowEmitter(context, builder, signature.args, values)
    sums = [cgutils.alloca_once_value(builder, rows.vector(None)) for _ in range(len(values) // 4)]
    with rows.loop() as pointers:
        for target, left, right in zip(sums, pointers[::2], pointers[1::2], strict=True):
            rows.add_product(target, rows.load(left), rows.load(right))
    vector = rows.load(sums[0])
    for other in sums[1:]:
        vector = builder.fadd(vector, rows.load(other))
    for distance in (4, 2, 1)[rows.lanes == 4 :]:
        vector = rows.fold(vector, vector, distance)
    return builder.extract_element(vector, ir.IntType(32)(0))


@intrinsic
def dot(typing: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    """a[i] · b[j]."""
    return a.dtype(a, i, b, j), _sum_of_dots


@intrinsic
def two_dots(typing: Any, a: Any, i: Any, b: Any, j: Any, c: Any, k: Any, d: Any, n: Any) -> Any:
    """a[i] · b[j] + c[k] · d[n]."""
    return a.dtype(a, i, b, j, c, k, d, n), _sum_of_dots


@intrinsic
def two_updates(typing: Any, s: Any, a: Any, i: Any, b: Any, j: Any, c: Any, k: Any, d: Any, n: Any) -> Any:
    """a[i] += s b[j] and c[k] += s d[n]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _RowEmitter(context, builder, signature.args[1:], values[1:])
        factor = rows.spread(values[0])
        with rows.loop() as pointers:
            for target, source in zip(pointers[::2], pointers[1::2], strict=True):
                rows.add_product(target, factor, rows.load(source))
        return context.get_dummy_value()

    return types.none(s, a, i, b, j, c, k, d, n), generate


def _one_and_four(context: Any, builder: Any, kinds: Any, values: Any) -> _RowEmitter:
    """The rows a[i] and b[j] for each of a tuple's four j."""
    four = [part for j in cgutils.unpack_tuple(builder, values[3]) for part in (values[2], j)]
    return _RowEmitter(context, builder, [*kinds[:2], *(kinds[2], kinds[3].dtype) * 4], [*values[:2], *four])


@intrinsic
def four_dots(typing: Any, a: Any, i: Any, b: Any, js: Any) -> Any:
    """a[i] · b[j] for four j. The four sums share their loads and their final shuffles."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _one_and_four(context, builder, signature.args, values)
        sums = [cgutils.alloca_once_value(builder, rows.vector(None)) for _ in range(4)]
        with rows.loop() as (one, *four):
            for target, other in zip(sums, four, strict=True):
                rows.add_product(target, rows.load(one), rows.load(other))
        first, second, third, fourth = map(rows.load, sums)
        vector = rows.fold(rows.fold(first, second, 1), rows.fold(third, fourth, 1), 2)
        vector = vector if rows.lanes == 4 else rows.fold(vector, vector, 4)
        lanes = [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(4)]
        return context.make_tuple(builder, signature.return_type, lanes)

    return types.UniTuple(a.dtype, 4)(a, i, b, js), generate


def _four_updates(gathers: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _one_and_four(context, builder, signature.args[1:], values[1:])
        factors = [rows.spread(factor) for factor in cgutils.unpack_tuple(builder, values[0])]
        with rows.loop() as (one, *four):
            vector = rows.load(one)
            for factor, other in zip(factors, four, strict=True):
                if gathers:
                    vector = builder.fadd(
                        vector, builder.fmul(factor, rows.load(other), flags=_FAST), flags=_FAST
                    )
                else:
                    rows.add_product(other, factor, vector)
            if gathers:
                builder.store(vector, one, align=4)
        return context.get_dummy_value()

    return generate


@intrinsic
def gather_four(typing: Any, ss: Any, a: Any, i: Any, b: Any, js: Any) -> Any:
    """a[i] += s b[j] for four pairs (s, j)."""
    return types.none(types.UniTuple(a.dtype, 4), a, i, b, js), _four_updates(gathers=True)


@intrinsic
def scatter_four(typing: Any, ss: Any, a: Any, i: Any, b: Any, js: Any) -> Any:
    """b[j] += s a[i] for four pairs (s, j)."""
    return types.none(types.UniTuple(a.dtype, 4), a, i, b, js), _four_updates(gathers=False)
