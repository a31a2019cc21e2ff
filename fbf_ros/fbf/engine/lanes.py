"""Vector loops, written eight numbers at a time. This module needs Numba.

The engine's rows hold tens of numbers. A loop that the compiler vectorises by itself spends most of such a
row on checks and on a scalar tail; these have no checks, and one masked step for the tail.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 8
GROUPS = (1, 3, 5, 6)  # sums kept in registers at once, so that no addition waits for the one before
WORD, INT = ir.IntType(64), ir.IntType(32)
LANES = ir.VectorType(ir.DoubleType(), WIDTH)
ZEROS = ir.Constant(LANES, [0.0] * WIDTH)


class _Emitter:
    """Writes the instructions of one loop. A `mask` of None stands for all lanes."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def array(self, kind: Any, value: Any) -> Any:
        return self.context.make_array(kind)(self.context, self.builder, value)

    def call(self, name: str, returns: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(returns, [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)

    def pick(self, a: Any, b: Any, places: Sequence[int]) -> Any:
        """Those lanes of `a` followed by `b`."""
        return self.builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, len(places)), list(places)))

    def splat(self, value: Any) -> Any:
        blank = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
        return self.pick(self.builder.insert_element(blank, value, INT(0)), blank, [0] * WIDTH)

    def first(self, count: Any) -> Any:
        """The mask of the first `count` lanes."""
        places = ir.Constant(ir.VectorType(WORD, WIDTH), list(range(WIDTH)))
        return self.builder.icmp_signed("<", places, self.splat(count))

    def load(self, data: Any, at: Any, mask: Any) -> Any:
        pointer = self._pointer(data, at)
        if mask is None:
            return self.builder.load(pointer, align=8)
        return self.call(f"llvm.masked.load.v{WIDTH}f64", LANES, pointer, INT(8), mask, ZEROS)

    def store(self, value: Any, data: Any, at: Any, mask: Any) -> None:
        pointer = self._pointer(data, at)
        if mask is None:
            self.builder.store(value, pointer, align=8)
        else:
            self.call(f"llvm.masked.store.v{WIDTH}f64", ir.VoidType(), value, pointer, INT(8), mask)

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.call(f"llvm.fmuladd.v{WIDTH}f64", LANES, a, b, c)

    def accumulate(self, total: Any, a: Any, b: Any) -> None:
        """Add a·b to the variable `total`."""
        self.builder.store(self.multiply_add(a, b, self.builder.load(total)), total)

    def sweep(self, length: Any, body: Callable[[Any, Any], None]) -> None:
        """Emit `body(at, mask)` for each whole group of lanes, and once more, masked, for the rest."""
        builder = self.builder
        whole = builder.and_(length, WORD(-WIDTH))
        with cgutils.for_range_slice(builder, WORD(0), whole, WORD(WIDTH)) as (at, _):
            body(at, None)
        with builder.if_then(builder.icmp_signed("<", whole, length)):
            body(whole, self.first(builder.sub(length, whole)))

    def for_nonzero(self, vector: Any, body: Callable[[Any], None]) -> None:
        """Emit `body(index)` for each element that is not zero. Eight zeros are passed over at once."""
        builder = self.builder

        def group(at: Any, mask: Any) -> None:
            nonzero = builder.fcmp_unordered("!=", self.load(vector.data, at, mask), ZEROS)
            left = cgutils.alloca_once(builder, WORD)
            builder.store(builder.zext(builder.bitcast(nonzero, ir.IntType(WIDTH)), WORD), left)
            test, turn, done = (builder.append_basic_block() for _ in range(3))
            builder.branch(test)
            builder.position_at_end(test)
            bits = builder.load(left)
            builder.cbranch(builder.icmp_unsigned("!=", bits, WORD(0)), turn, done)
            builder.position_at_end(turn)
            builder.store(builder.and_(bits, builder.sub(bits, WORD(1))), left)
            body(builder.add(at, builder.cttz(bits, cgutils.true_bit)))
            builder.branch(test)
            builder.position_at_end(done)

        self.sweep(vector.nitems, group)

    def _pointer(self, data: Any, at: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(data, [at]), LANES.as_pointer())


@intrinsic
def combine(_: Any, out: Any, factors: Any, rows: Any) -> Any:
    """out = Σ factors[i] · rows[i], for tuples of equal length. `out` may be one of the rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(context, builder)
        target = emit.array(out, arguments[0])
        splats = [emit.splat(factor) for factor in cgutils.unpack_tuple(builder, arguments[1])]
        sources = [emit.array(out, row).data for row in cgutils.unpack_tuple(builder, arguments[2])]

        def body(at: Any, mask: Any) -> None:
            total = builder.fmul(splats[0], emit.load(sources[0], at, mask))
            for splat, source in zip(splats[1:], sources[1:], strict=True):
                total = emit.multiply_add(splat, emit.load(source, at, mask), total)
            emit.store(total, target.data, at, mask)

        emit.sweep(target.nitems, body)
        return context.get_dummy_value()

    return numba.void(out, factors, rows), generate


@intrinsic
def mix_rows(_: Any, out: Any, factors: Any, matrix: Any) -> Any:
    """out = factorsᵀ · matrix. Rows whose factor is zero are not read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(context, builder)
        target, weights, rows = map(emit.array, signature.args, arguments)
        length = target.nitems

        def columns(starts: list[Any], mask: Any) -> None:
            totals = [cgutils.alloca_once_value(builder, ZEROS) for _ in starts]

            def add_row(k: Any) -> None:
                factor = emit.splat(builder.load(builder.gep(weights.data, [k])))
                row = builder.gep(rows.data, [builder.mul(k, length)])
                for total, at in zip(totals, starts, strict=True):
                    emit.accumulate(total, factor, emit.load(row, at, mask))

            emit.for_nonzero(weights, add_row)
            for total, at in zip(totals, starts, strict=True):
                emit.store(builder.load(total), target.data, at, mask)

        last = builder.sub(length, WORD(WIDTH))
        with builder.if_then(builder.icmp_signed("<", last, WORD(0))):
            columns([WORD(0)], emit.first(length))
        end = builder.select(builder.icmp_signed("<", last, WORD(0)), WORD(0), length)
        with cgutils.for_range_slice(builder, WORD(0), end, WORD(GROUPS[-1] * WIDTH)) as (at, _):
            # The fewest groups that cover the rest. One that would pass the end overlaps the others instead.
            starts = [builder.add(at, WORD(group * WIDTH)) for group in range(GROUPS[-1])]
            within = [builder.select(builder.icmp_signed("<", s, last), s, last) for s in starts]
            done = builder.append_basic_block()
            for count in GROUPS[:-1]:
                with builder.if_then(builder.icmp_signed(">=", starts[count], length)):
                    columns(within[:count], None)
                    builder.branch(done)
            columns(within, None)
            builder.branch(done)
            builder.position_at_end(done)
        return context.get_dummy_value()

    return numba.void(out, factors, matrix), generate


@intrinsic
def inner(_: Any, vector: Any, rows: Any) -> Any:
    """The inner product of `vector` with each of a tuple of 1, 2 or 4 rows, as a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(context, builder)
        left = emit.array(vector, arguments[0])
        sources = [emit.array(vector, row).data for row in cgutils.unpack_tuple(builder, arguments[1])]
        totals = [cgutils.alloca_once_value(builder, ZEROS) for _ in sources]

        def body(at: Any, mask: Any) -> None:
            values = emit.load(left.data, at, mask)
            for total, source in zip(totals, sources, strict=True):
                emit.accumulate(total, values, emit.load(source, at, mask))

        emit.sweep(left.nitems, body)
        # Add each sum's second half to its first until one number is left, for two vectors at a time.
        sums, terms = [builder.load(total) for total in totals], WIDTH
        while terms > 1:
            terms //= 2
            pairs = list(zip(sums[::2], sums[1::2], strict=False)) or [(sums[0], sums[0])]
            count = sums[0].type.count * min(len(sums), 2)
            halves = [[i for i in range(count) if i // terms % 2 == half] for half in (0, 1)]
            sums = [builder.fadd(*(emit.pick(a, b, places) for places in halves)) for a, b in pairs]
        results = [builder.extract_element(sums[0], INT(i)) for i in range(len(sources))]
        return context.make_tuple(builder, signature.return_type, results)

    return numba.types.UniTuple(numba.float64, len(rows))(vector, rows), generate


@intrinsic
def keep_compact(_: Any) -> Any:
    """Keep the calling function from being unrolled or inlined. It then compiles much sooner."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in ("optsize", "noinline"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return numba.void(), generate
