"""What was read and what was derived, as sections of a page."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import sympy as sp

from schemegen.algebra.phrasing import in_decimals
from schemegen.analysis.accuracy.modified import ModifiedEquation
from schemegen.analysis.accuracy.order import Accuracy
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.fourier.amplification import Amplification
from schemegen.analysis.fourier.dispersion import Dispersion
from schemegen.analysis.fourier.waves import Waves
from schemegen.analysis.given import qualifier, simplified
from schemegen.analysis.properties.conditions import Property
from schemegen.analysis.stability.step_limit import StepLimit
from schemegen.analysis.stability.verdict import Stability
from schemegen.analysis.worked.lines import WorkedLine
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.reduction import as_written
from schemegen.model.symbols import DT, Partial
from schemegen.model.values import numeric_values
from schemegen.notation.entries import method_lines
from schemegen.presentation.answer import answer_section
from schemegen.presentation.faces import faces_section
from schemegen.presentation.page import (
    Block,
    Inline,
    Line,
    Section,
    Table,
    Tone,
    labelled,
    line,
    listed,
    notes,
)
from schemegen.presentation.phrases import (
    BASIS,
    LONGEST,
    growth_parts,
    legible,
    long_root_degree,
    order_text,
    qualified,
    short,
    size,
    verdict_basis,
    verdict_parts,
    verdict_tone,
)
from schemegen.study.derivation import Derivation

if TYPE_CHECKING:
    from schemegen.study.matrix_stability import MatrixStability

_TONES: dict[str, Tone] = {"holds": "good", "fails": "bad", "undecided": "warning"}


def analysis_sections(found: Derivation, picture: Iterable[Block] = ()) -> list[Section]:
    """`picture` is one of the stable region."""
    declaration = found.declaration
    fourier = [*amplification_lines(found.amplification, declaration), *dispersion_lines(found.dispersion)]
    stability = *stability_lines(found.stability, declaration), *picture, *property_lines(found.properties)
    return [
        answer_section(found),
        reading_section(declaration, found.numbers),
        Section("Accuracy", (*accuracy_lines(found.accuracy, declaration), *modified_lines(found.modified))),
        Section("Fourier modes", (*fourier, *(wave_lines(found.waves) if found.waves else ()))),
        Section("Stability", () if declaration.step.is_steady else stability),
        faces_section(found.faces, declaration),
        Section(
            "With these values", (*_limit_lines(found.limit, declaration), *_bounded_lines(found.bounded, found.limit))
        ),
    ]


def stencil_sections(found: Accuracy, declaration: Declaration) -> list[Section]:
    """Of a stencil alone."""
    lines = labelled("approximates", (equation.right for equation in found.approximates))
    if found.consistency == "no" and declaration.pde:
        lines.insert(0, line("accuracy", "NOT CONSISTENT with ", declaration.pde.solved[0].right, tone="bad"))
    elif order := order_text(found.order):
        lines.append(line("order", order, *_big_o(found.error_sizes), qualified(found.given), tone="good"))
    lines += [line("error", short(error), " + ...") for error in found.truncation_errors if found.consistency != "no"]
    reading = line("stencil", declaration.as_read[0].right), *labelled("read as", declaration.readings, "warning")
    return [Section("Answer", (*lines, *notes(found.notes))), Section("Stencil", reading)]


def summary_sections(found: Derivation) -> list[Section]:
    """The few lines that a verification is set against."""
    declaration = found.declaration
    lines = [
        *accuracy_lines(found.accuracy, declaration),
        *list(amplification_lines(found.amplification, declaration))[:1],
        *(
            each
            for each in stability_lines(found.stability, declaration)
            if each.label and not declaration.step.is_steady
        ),
    ]
    shown = [each for each in lines if each.label not in ("witness", "fails first")]
    return [reading_section(declaration, found.numbers), Section("Derived", tuple(shown))]


def reading_section(declaration: Declaration, numbers: Mapping[sp.Symbol, sp.Expr] | None = None) -> Section:
    return Section("Scheme", tuple(_reading_lines(declaration, numbers or declaration.numbers)))


def _reading_lines(declaration: Declaration, numbers: Mapping[sp.Symbol, sp.Expr]) -> Iterator[Line]:
    if declaration.pde:
        yield from labelled("pde", as_written(declaration.pde))
    yield from labelled("scheme", declaration.as_read or method_lines(declaration))
    if given := simplified(declaration):
        yield line("analysed", f"{qualifier(given)}: all that is derived is for that form", tone="quiet")
    if numbers:
        yield line("numbers", *listed(Equation(*pair) for pair in numbers.items()))
    assumed = [*declaration.assumptions, *(Equation(*pair) for pair in declaration.equalities.items())]
    if assumed:
        yield line("assuming", *listed(assumed))
    yield from labelled("read as", declaration.readings, "warning")


def accuracy_lines(found: Accuracy, declaration: Declaration) -> Iterator[Line]:
    if found.consistency == "no" and declaration.pde:
        yield line("consistency", "NOT CONSISTENT with the PDE", qualified(found.given), tone="bad")
    elif found.consistency != "yes":
        words = {"conditional": "conditionally consistent", "no": "it tends to no PDE"}
        yield line("consistency", words.get(found.consistency, found.consistency), tone="warning")
    yield from labelled("approximates", found.approximates, "bad" if found.consistency == "no" else "plain")
    if found.consistency != "no" and any(found.order.values()):
        yield line("order", order_text(found.order), *_big_o(found.error_sizes), qualified(found.given), tone="good")
    yield from labelled("truncation", map(short, found.truncation_errors))
    yield from notes(found.notes)
    yield from labelled("likely slip", found.slips, "warning")


def _big_o(sizes: Sequence[sp.Expr]) -> list[Inline]:
    return [":  O(", *listed(sizes, " + "), ")"] if sizes else []


def modified_lines(found: ModifiedEquation) -> Iterator[Line]:
    for number, equation in enumerate(found.equations):
        is_cut = any(term != 0 for term in found.error_terms[number : number + 1])
        yield line("" if number else "modified PDE", short(equation), " + ..." if is_cut else "")
    yield from notes(found.notes)


def amplification_lines(found: Amplification, declaration: Declaration) -> Iterator[Line]:
    root = declaration.root
    if found.short is not None:
        is_factor = found.factor is not None
        parts = [Equation(root, found.short)] if is_factor else [*_by_powers(found.short, root), " = 0"]
        yield line(
            "factor" if is_factor else "polynomial", *parts, ", with ", *_equalities(found.abbreviations.items())
        )
    elif found.factor is not None:
        yield line("factor", short(Equation(root, found.factor)))
        if found.modulus_squared is not None and size(found.modulus_squared) <= LONGEST / 2:
            yield line("", short(Equation(sp.Pow(sp.Abs(root), 2, evaluate=False), found.modulus_squared)))
    elif found.polynomial is not None:
        yield line("polynomial", *_by_powers(found.polynomial, root), " = 0")
        yield from labelled("roots", (Equation(root, each) for each in found.roots if size(each) <= LONGEST / 2))
    if found.matrix is not None:
        yield line("matrix", short(found.matrix))
    yield from notes(found.notes)


def dispersion_lines(found: Dispersion) -> Iterator[Line]:
    for label, term, meaning in (
        (
            "dissipation",
            found.dissipation,
            f"{'anti-diffusion: ' * found.is_anti_diffusive}relative error of |g| for long waves",
        ),
        ("phase error", found.phase_error, "relative error of their speed"),
    ):
        if term is not None:
            yield line(label, *(["none"] if term == 0 else [short(term), f"  ({meaning})"]))
    if found.shortest_wave:
        yield line("shortest wave", "multiplied by ", *listed(map(short, found.shortest_wave), " or "), " each step")


def wave_lines(found: Waves) -> Iterator[Line]:
    if found.hyperbolic is not None:
        answer: list[Inline] = ["if ", found.hyperbolic]
        yield line("hyperbolic", *{sp.true: ["yes"], sp.false: ["no"]}.get(found.hyperbolic, answer))
    for number, (axis, speeds) in enumerate(found.speeds.items()):
        yield line("" if number else "wave speeds", *listed(speeds), f" along {axis}")
    yield from notes(found.notes, "warning")


def stability_lines(found: Stability, declaration: Declaration) -> Iterator[Line]:
    yield line("von Neumann", *verdict_parts(found), verdict_basis(found), tone=verdict_tone(found))
    if degree := long_root_degree(found.condition):
        yield from notes([f"The decimals stand for roots of degree up to {degree}; the JSON output has them exactly."])
    elif found.condition is not None and (decimals := in_decimals(found.condition)) != found.condition:
        yield line("", "In decimals: ", decimals, ".")
    if found.max_dt is not None:
        yield line("largest dt", legible(found.max_dt))
    elif roots := found.max_dt_by_roots:
        unless: list[Inline] = [", unless ", *listed((Equation(zero, sp.S.Zero) for zero in roots.nonzero), " or ")]
        yield line("largest dt", legible(roots.formula), *(unless if roots.nonzero else ()))
        for name, polynomial in roots.polynomials.items():
            yield line("", name, " is the least positive root dt of ", *_by_powers(polynomial, DT), tone="quiet")
    if found.sufficient is not None:
        yield line("sufficient", found.sufficient, "  (proved)")
    if found.growth:
        yield line("growth", *growth_parts(found.growth), f"  ({BASIS['numerical']})")
    if phases := list(dict.fromkeys(found.critical_phases)):
        names = {0: "the long waves", sp.pi: "the shortest wave"}
        parts: list[Inline] = []
        for angles in phases:
            name = names.get(angles[0]) if len(set(angles)) == 1 else None
            parts += ["; " if parts else "", *_equalities(zip(declaration.phases, angles, strict=True))]
            parts += [f" ({name})"] if name else []
        yield line("fails first", *parts)
    if witness := found.witness:
        # What the user's numbers hold is told by them. A frozen state or a weight beside them is not.
        told = sp.Tuple(*declaration.numbers.values(), *declaration.steps).free_symbols
        told -= found.condition.free_symbols if found.condition is not None else set()
        named = {s: v for s, v in witness.values.items() if s not in told or not declaration.numbers}
        at = _equalities([*named.items(), *zip(declaration.phases, witness.phases, strict=True)])
        growth: list[Inline] = (
            ["a repeated root on the unit circle"]
            if witness.growth == 1
            else ["|g| = ", _legible_number(witness.growth)]
        )
        yield line("witness", *at, " gives ", *growth, tone="quiet" if found.verdict != "unstable" else "plain")
    yield from notes(found.warnings, "warning")
    yield from notes(note for note in found.notes if note not in found.warnings)


def property_lines(found: Iterable[Property]) -> Iterator[Line]:
    for each in found:
        parts = [each.verdict] if each.condition is None else ["iff " if each.sharp else "if ", each.condition]
        yield line(each.name.replace("tvd", "TVD"), *parts, tone="quiet" if each.verdict == "undecided" else "plain")


def _limit_lines(found: StepLimit | None, declaration: Declaration) -> Iterator[Line]:
    if found is None:
        return
    values = numeric_values(declaration)
    if found.stable is not None:
        values |= {name: value.xreplace(values) for name, value in declaration.problem.state.items()}
        shown = [s for s in (DT, *declaration.numbers, *declaration.problem.state) if s in values]
        given = ", ".join(f"{s} = {float(values[s]):.6g}" for s in shown if values[s].is_real)
        verdict = f"{'stable' if found.stable else 'UNSTABLE'} at {given}  ({BASIS[found.basis]})"
        yield line("this step", verdict, tone="good" if found.stable else "bad")
    if found.max_dt is not None:
        step = {0: "none is stable", math.inf: "any is stable"}.get(found.max_dt, f"{found.max_dt:.6g}")
        yield line("largest dt", step, "" if found.stable is not None else f"  ({BASIS[found.basis]})")
    yield from notes(found.notes)


def _bounded_lines(found: "MatrixStability | None", interior: StepLimit | None) -> Iterator[Line]:
    if found is not None and found.stable and interior and interior.stable is False:
        verdict = f"UNSTABLE, as the interior is: the spectral radius {found.spectral_radius:.8g} of this grid hides it"
        yield line("boundaries", f"{verdict}  ({BASIS['numerical']})", tone="bad")
        yield from notes([found.warning] if found.warning else [], "warning")
    elif found is not None:
        verdict = f"{'stable' if found.stable else 'UNSTABLE'}: spectral radius {found.spectral_radius:.8g}"
        where = f", worst mode at {' and '.join(found.faces)}" if found.faces else ""
        yield line("boundaries", f"{verdict}{where}  ({BASIS['numerical']})", tone="good" if found.stable else "bad")
        yield from notes([found.warning] if found.stable and found.warning else [], "warning")
        yield from notes(found.notes)


def worked_section(steps: Iterable[WorkedLine]) -> Section:
    blocks: list[Block] = []
    for number, step in enumerate(steps, start=1):
        blocks.append(line("", f"{number}. {step.words}"))
        blocks += [line("", "\xa0" * 4, short(formula)) for formula in step.formulas]
        blocks += [Table(step.table)] if step.table else []
    return Section("Worked solution", tuple(blocks))


def judgement_lines(found: Judgement) -> Iterator[Line]:
    yield line(
        found.verdict,
        found.claim.text,
        qualified(found.given) if found.verdict != "undecided" else "",
        tone=_TONES[found.verdict],
    )
    yield from (line("", sentence) for sentence in found.explanation)


def claims_section(judgements: Iterable[Judgement]) -> Section:
    return Section("Claims", tuple(each for judgement in judgements for each in judgement_lines(judgement)))


def _equalities(pairs: Iterable[tuple[sp.Symbol | Partial, sp.Expr]]) -> list[Inline]:
    return listed(Equation(*pair) for pair in pairs)


def _by_powers(polynomial: sp.Expr, root: sp.Symbol) -> list[Inline]:
    if size(polynomial) > LONGEST:
        return [short(polynomial)]
    parts: list[Inline] = []
    for term in sorted(sp.Add.make_args(polynomial), key=lambda term: -term.as_coeff_exponent(root)[1]):
        is_negative = bool(parts) and term.could_extract_minus_sign()
        parts += [" - " if is_negative else " + " if parts else "", -term if is_negative else term]
    return parts


def _legible_number(number: sp.Expr) -> Inline:
    return number if len(str(number)) <= 12 else f"{float(in_decimals(number, 17)):.9g}"
