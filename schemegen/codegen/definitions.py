"""The definitions of a routine as source: its functions, its constants, and its tables of coefficients."""

from collections.abc import Sequence

import sympy as sp

from schemegen.codegen.backend import Context
from schemegen.codegen.python import Formulas, indented, statement
from schemegen.lowering.plan import CoefficientTable, Definitions, Function, Plan
from schemegen.methods.calls import KeptCall
from schemegen.model.symbols import DT


def definition_lines(context: Context, definitions: Definitions, in_blocks: bool = True) -> list[str]:
    """The functions of numbers, the constants and the tables. Large ones are worked out `in_blocks`."""
    code = Formulas(context.names, lambda value: context.names(value.field))
    functions = (function_lines(context, each, code, depth=1) for each in definitions.functions if each.box is None)
    large = [table for table in definitions.tables if in_blocks and is_padded(context.plan, table)]
    pairs = (*definitions.constants, *((t.symbol, t.formula) for t in definitions.tables if t not in large))
    values = (statement(f"{code(symbol)} =", code(formula), depth=1) for symbol, formula in pairs)
    return [line for lines in (*functions, *values, _large_tables(context, large, definitions)) for line in lines]


def is_padded(plan: Plan, table: CoefficientTable) -> bool:
    """Whether a table is as large as a field, and so is laid out like one."""
    is_large = len(table.axes) == len(plan.axes) > 1
    return is_large and not plan.is_complex and table.symbol.name not in plan.tables_in_double


def function_lines(context: Context, function: Function, code: Formulas, depth: int) -> list[str]:
    names = list(map(context.names, function.parameters))
    parameters = ", ".join([*names, *["t"] * bool(function.box and function.is_timed), *code.points])
    body, value = [], "{}"
    if _would_overflow(context.plan, function):
        widened = ", ".join(f"np.float64({name})" for name in names)
        remark = "Such powers, as in WENO's weights, overflow a float32."
        body = statement(f"{', '.join(names)} =", widened, remark, depth + 1)
        code, value = code.in_double, "np.float32({})"
    body += code.assignments(function.temporaries, depth + 1)
    body += statement("return", value.format(code(function.value)), depth=depth + 1)
    return ["", f"def {context.names(function.name)}({parameters}):", *indented(body), ""]


def _would_overflow(plan: Plan, function: Function) -> bool:
    powers = sp.Tuple(function.value, *function.temporaries).atoms(sp.Pow)
    is_narrow = plan.is_single and not plan.is_complex and not function.box
    return is_narrow and any(power.exp.is_negative and power.exp != -1 for power in powers)


def _large_tables(context: Context, tables: Sequence[CoefficientTable], definitions: Definitions) -> list[str]:
    """Where a routine is set up for several dt, they are made only once, unless they hold dt."""
    if not tables:
        return []
    with_dt = {DT}
    for symbol, formula in definitions.constants:
        with_dt |= {symbol} if formula.has(*with_dt) else set()
    if not definitions.serve_several_dt or any(table.formula.has(*with_dt) for table in tables):
        return _in_blocks(context, tables, definitions, depth=2)
    names, kept = ", ".join(context.names(table.symbol) for table in tables), 'for_all_dt(setup)["tables"]'
    made = [*_in_blocks(context, tables, definitions, depth=3), f"{kept} = {names}"]
    return ['if "tables" not in for_all_dt(setup):', *indented(made), f"{names} = {kept}"]


def _in_blocks(context: Context, tables: Sequence[CoefficientTable], definitions: Definitions, depth: int) -> list[str]:
    """So that no other array of their size is needed. What they have in common is worked out once."""
    along, formulas = context.slicing.varying_axes(definitions.tables), [table.formula for table in tables]
    rows = (each for each in sp.Tuple(*formulas).free_symbols if context.slicing.axes[0] in along.get(each.name, ()))
    code = Formulas(context.names, spelled={each: f"{context.names(each)}[lo:hi]" for each in rows})
    common = []
    # A call holds its function's formula, whose parameters mean nothing here.
    if not sp.Tuple(*formulas).has(KeptCall):
        common, formulas = sp.cse(formulas, sp.numbered_symbols("(part)", start=1))
    lines = code.assignments(common, depth)
    for table, formula in zip(tables, formulas, strict=True):
        lines += statement(f"{code(table.symbol)}[lo:hi] =", code(formula), depth=depth)
    names = [table.symbol.name for table in tables]
    return [*context.allocation(names), *context.over_blocks(names[0], 0, 0, lines)]
