"""The function that numba compiles: the passes of a step as loop nests, inside loops over tiles and over steps."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby

from schemegen.codegen import numba_lines
from schemegen.codegen.backend import Context
from schemegen.codegen.definitions import function_lines
from schemegen.codegen.numba_formulas import point_formulas
from schemegen.codegen.numba_loops import Loops, moved
from schemegen.codegen.numba_outlines import Outlines
from schemegen.codegen.python import indented, unpacking, variables
from schemegen.lowering.plan import Nest, Routine, Solve, Sweep, Wrap
from schemegen.lowering.storage import Storage
from schemegen.lowering.tiling import Pass


@dataclass(frozen=True)
class KernelFunction:
    context: Context
    name: str
    routine: Routine
    storage: Storage
    passes: Sequence[Pass]
    factors: Mapping[Solve, Sequence[str]]
    """The variables that hold the tables of each solve."""

    @property
    def new_levels(self) -> list[str]:
        """Those that have an array of their own."""
        return self.storage.arrays([each.new for each in self.routine.fields])

    @property
    def arrays(self) -> list[str]:
        levels = (name for each in self.routine.fields for name in (*each.old, each.new))
        return list(map(self.context.names, self.storage.arrays([*levels, *self.routine.work])))

    @property
    def numbers(self) -> list[str]:
        """The settings, constants and tables that it has to be given."""
        read = variables([*self._functions_for(self._step, 1), *clock(self._step), *self._step])
        return [name for name in self._known if name in read]

    @property
    def cycles(self) -> list[list[str]]:
        """The arrays that take turns to hold a field's levels."""
        found = (self.storage.arrays([*each.old, each.new]) for each in self.routine.fields)
        return [list(map(self.context.names, names)) for names in found if len(names) > 1]

    @property
    def shifts(self) -> list[str]:
        """The statements that move each field on by one level."""
        return [f"{', '.join(names)} = {', '.join([*names[1:], names[0]])}" for names in self.cycles]

    def source(self) -> str:
        steps = ["for step in range(first, last):", *indented([*clock(self._step), *self._step, *self.shifts])]
        body = [
            '"""Take each tile in turn through the steps first, ..., last - 1, or through one part of a step."""',
            *unpacking(self._sizes, "shape"),
            *unpacking(self.numbers, "numbers"),
            *self._functions_for(self._step, 1),
            "for tile in tiles:",
            *indented([*unpacking(self.arrays, "arrays"), *steps]),
        ]
        head = f"def {self.name}(tiles, part, shape, arrays, numbers, t0, first, last):"
        return "\n\n\n".join([*self._outlines.sources, "\n".join([head, *indented(body)])])

    @property
    def _sizes(self) -> list[str]:
        return [self._loops(0, {}).size(k) for k in range(len(self.context.plan.axes))]

    @cached_property
    def _known(self) -> list[str]:
        definitions = self.routine.definitions
        defined = (*(symbol for symbol, _ in definitions.constants), *(table.symbol for table in definitions.tables))
        return list(
            dict.fromkeys([*self.context.settings, *map(self.context.names, defined), *chain(*self.factors.values())])
        )

    def _loops(self, depth: int, windows: Mapping[int, tuple[str, str]]) -> Loops:
        return Loops(self.context, self.routine, self.storage, depth, windows)

    def _functions_for(self, lines: Sequence[str], depth: int) -> list[str]:
        """Those that the lines call, directly or not. numba inlines them."""
        context, called, found = self.context, variables(lines), list[str]()
        code = point_formulas(context.plan, context.names, lambda value: context.names(value.field))
        for function in reversed(self.routine.definitions.functions):
            if context.names(function.name) in called:
                found = [*function_lines(context, function, code, depth), *found]
                called |= variables(found)
        return found

    @cached_property
    def _outlines(self) -> Outlines:
        names = self.context.names
        windows = [names.own(f"{index}{end}") for index in "ijk"[: len(self._sizes)] for end in (0, 1)]
        given = [*self._known, "t", *self._sizes, *windows]
        return Outlines(names, self.arrays, list(map(names, self.storage.scalars)), given, self._functions_for)

    @cached_property
    def _step(self) -> list[str]:
        if len(self.passes) == 1:
            return list(self._pass(self.passes[0], depth=3))
        parts = enumerate((self._pass(each, depth=4) for each in self.passes), start=1)
        return [line for number, lines in parts for line in (f"if part in (ALL, {number}):", *indented(lines))]

    def _pass(self, each: Pass, depth: int) -> Iterator[str]:
        """The boxes of a tile lie far apart, so each goes its own way, except where a periodic axis joins them."""
        own, cut = self.context.names.own, {k: skew for k, skew in enumerate(each.skews) if skew}
        windows = {k: (own(f"{'ijk'[k]}0"), own(f"{'ijk'[k]}1")) for k in cut}
        joined = [operation.axis if isinstance(operation, Wrap) else None for operation in each.operations]
        nests = self._nests(each, self._loops(depth + bool(cut), windows))
        for _, group in groupby(nests, lambda nest: joined[nest[0]]):
            lines, lags = list[str](), dict[int, int]()
            for position, nest in group:
                for k in (k for k, skew in cut.items() if lags.get(k) != skew.lags[position]):
                    lags[k], slope = cut[k].lags[position], cut[k].slope
                    behind = {0: "0", 1: "step - first"}.get(slope, f"{slope}*(step - first)")
                    lines.append(f"{', '.join(windows[k])} = window(box[{k}], {moved(behind, lags[k])})")
                lines += nest
            yield from ["for box in tile:", *indented(lines)] if cut else lines

    def _nests(self, each: Pass, loops: Loops) -> Iterator[tuple[int, list[str]]]:
        """The loop nests, each with the position in the pass of the operation whose lags it has."""
        if any(isinstance(operation, Nest) for operation in each.operations):
            yield from self._explicit_nests(each, loops)
            return
        fused = self._fused(each)
        for position, operation in enumerate(each.operations):
            if isinstance(operation, Solve):
                yield position, numba_lines.solve_lines(operation, fused, self.factors[operation], loops)
            elif not fused or position < len(each.operations) - 1 - len(fused):
                yield position, _printed(operation, loops)

    def _explicit_nests(self, each: Pass, loops: Loops) -> Iterator[tuple[int, list[str]]]:
        """Loops that recur for other arrays become a function, and so do those that write several."""

        def block(position: int) -> object:
            """The boundary values of an array go together."""
            nest = each.operations[position]
            if not isinstance(nest, Nest) or nest.sweeps[0].face is None:
                return position
            return nest.sweeps[0].target, [skew and skew.lags[position] for skew in each.skews]

        blocks = [list(group) for _, group in groupby(range(len(each.operations)), block)]

        def printed(block: Sequence[int], loops: Loops) -> list[str]:
            return [line for position in block for line in _printed(each.operations[position], loops)]

        bodies = [printed(block, replace(loops, depth=1)) for block in blocks]
        counts = Counter(map(self._outlines.pattern, bodies))
        for own, body in zip(blocks, bodies, strict=True):
            operation = each.operations[own[0]]
            sweeps = operation.sweeps if isinstance(operation, Nest) else ()
            stored = list(dict.fromkeys(s.target for s in sweeps if s.target not in self.storage.scalars))
            if len(stored) < 2 and counts[self._outlines.pattern(body)] < 2:
                yield own[0], printed(own, loops)
            elif isinstance(operation, Wrap):
                yield own[0], self._outlines.call(f"wrap_{operation.axis}", body, loops.depth)
            else:
                wish = f"{'close' if sweeps[0].face else 'make'}_{stored[0]}"
                yield own[0], self._outlines.call(wish, body, loops.depth)

    def _fused(self, each: Pass) -> list[Sweep]:
        """The sweeps that go into the loops of the solve that ends a pass. They need its window, so its lags."""
        *before, last = each.operations
        if not isinstance(last, Solve):
            return []
        level = min(skew.lags.count(skew.lags[-1]) if skew else len(each.operations) for skew in each.skews) - 1
        line = self.context.slicing.axes.index(str(last.line))
        trailing = [each for each in before[len(before) - level :] if not isinstance(each, Nest)]
        return numba_lines.right_side(trailing, last, line)


def _printed(operation: Nest | Sweep | Wrap | Solve, loops: Loops) -> list[str]:
    assert not isinstance(operation, Solve)
    if isinstance(operation, Wrap):
        return loops.wrap(operation)
    if not isinstance(operation, Nest):
        return loops.sweep(operation)
    if not operation.row_ends:
        return loops.sweep(*operation.sweeps)
    box, row = operation.sweeps[0].box, loops.inside(0).inside(1)
    body = [*row.sweep(*operation.row_ends), *row.sweep(*operation.sweeps)]
    return loops.loop(box[0], 0, loops.loop(box[1], 1, body))


def clock(lines: Sequence[str]) -> list[str]:
    """The statement that gives these lines of a step their time, if they read it."""
    return ["t = t0 + step*dt"] if "t" in variables(lines) else []
