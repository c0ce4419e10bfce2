"""A scheme that is given by `space` and `time`, or by `split` and its parts."""

from dataclasses import replace

from schemegen.errors import SchemeError
from schemegen.methods import multistep, semidiscrete, splitting
from schemegen.methods.assembly import Names, StageEquation, assemble
from schemegen.methods.calls import with_calls_of, with_opaque_weights
from schemegen.methods.constraints import constrained_step
from schemegen.methods.fluxes import with_flux_stages
from schemegen.methods.imex import Imex
from schemegen.methods.named import METHODS, Method
from schemegen.methods.reconstruction import linear_weights
from schemegen.methods.runge_kutta import Tableau
from schemegen.methods.semidiscrete import SpaceDiscretisation
from schemegen.model.declaration import Declaration
from schemegen.model.equations import PDE, Simplification, Step, Update
from schemegen.model.reduction import first_order_system
from schemegen.model.symbols import Partial, expand_diffs, parameters
from schemegen.notation.entries import Entry
from schemegen.notation.keys.implicit import with_implicit_part
from schemegen.notation.keys.method_of_lines import rates_of
from schemegen.notation.keys.space import bare_name, read_space
from schemegen.notation.keys.time import read_method
from schemegen.notation.keys.written import read_written
from schemegen.notation.parsing.statements import place_of, statements
from schemegen.notation.roles.conventions import Convention, usual_steps, with_step_letters
from schemegen.notation.roles.pde import read_pde, sum_of
from schemegen.notation.roles.reading import Reading, read_under
from schemegen.notation.roles.resolve import value_names
from schemegen.notation.roles.source import Source
from schemegen.notation.roles.vocabulary import Vocabulary

_Plain = multistep.Multistep | Tableau
"""The methods that take the right side as a whole."""


def read_by_method(
    source: Source, time: Entry | None, vocabulary: Vocabulary, axes: tuple[str, ...]
) -> tuple[Reading, Declaration]:
    reading = read_under(Convention(steps=_step_letters(source, vocabulary, axes)), source, vocabulary, axes)
    source.readings.extend(reading.convention.step_sentences)
    completed, declaration = _discretised(source, time, reading)
    if vocabulary.defines_functions:
        scope = replace(reading.scope, keeps_calls=True)

        def read_again() -> Step:
            pde = reading.pde and read_pde(source.pde(), scope, sorted(declaration.names))
            return _discretised(source, time, replace(reading, scope=scope, pde=pde))[1].step

        declaration = replace(declaration, step=with_calls_of(declaration.step, read_again))
    return completed, declaration


def read_lines(
    source: Source, time: Entry, vocabulary: Vocabulary, axes: tuple[str, ...]
) -> tuple[Reading, Declaration]:
    """The method of lines: a time method on right sides that are written out."""
    reading, euler = read_written(source, vocabulary, axes)
    space = SpaceDiscretisation(rates=rates_of(euler, source.place("scheme")))
    reading, declaration = _built(source, time, reading, space)
    if declaration.integrator is None:
        raise SchemeError("this method needs the PDE's own terms", "Use a Runge-Kutta or multistep method.", time.place)
    return reading, declaration


def _discretised(source: Source, time: Entry | None, reading: Reading) -> tuple[Reading, Declaration]:
    """If the analysis needs a simpler form of the step, it is built twice."""
    simplifications: set[Simplification] = set()
    space = read_space(source.statements("space"), reading)
    completed, declaration = _built(source, time, reading, replace(space, simplifications=simplifications))
    if reading.scope.maps and any(rule.degree > 1 for rule in space.rules):
        remedy = "Name a family for all derivatives, such as `central(order=4)`."
        raise SchemeError("a rule for a second derivative is not supported with `map`", remedy, source.place("space"))
    if not simplifications:
        return completed, declaration
    full = _built(source, time, reading, space)[1].step
    own = {stage.name for stage in full.stages} - {stage.name for stage in declaration.step.stages}
    if any(update.targets[1:] and any(t.field in own for t in update.targets) for update in full.updates):
        raise SchemeError(
            "a reconstruction or a nonlinear system's flux is not supported in an implicit step",
            "Use an explicit method, such as ssprk3, or an IMEX method with only the other terms implicit.",
            source.place("space"),
        )
    updates = (
        Update(u.targets, tuple(e.mapped(with_opaque_weights) for e in u.with_calls)) for u in declaration.step.updates
    )
    smooth = replace(declaration.step, updates=tuple(updates)) if "mean speeds" in simplifications else None
    step = replace(declaration.step, full=full, smooth=smooth, simplifications=tuple(sorted(simplifications)))
    if step.is_multilevel:
        starter = METHODS["imex_euler" if source.under("implicit") else "euler"]
        step = replace(step, starter=_built(source, time, reading, space, starter)[1].step)
    weights = linear_weights(space.reconstruction)
    return completed, replace(declaration, step=step, as_read=(), face_weights=weights)


def _built(
    source: Source, time: Entry | None, reading: Reading, space: SpaceDiscretisation, instead: Method | None = None
) -> tuple[Reading, Declaration]:
    """`instead` takes the place of the declared time method."""
    vocabulary, axes = reading.scope.vocabulary, reading.scope.axes
    names = Names([*vocabulary.symbols, *vocabulary.definitions, *vocabulary.fields, *vocabulary.coefficients])
    method, rates, space = None, {}, replace(space, geometry=reading.scope.geometry)
    if reading.pde and reading.pde.constraints:
        return _with_constraints(source, time, reading, space, names)
    if time is None:
        pde, equations = _split(source, reading, space, names)
    elif reading.pde is None:
        raise SchemeError("a time method needs a PDE", "Add one, such as `pde: u_t = D*u_xx`.", time.place)
    else:
        method, space, pde = _time_method(source, time, reading, space)
        method = instead or method
        try:
            if isinstance(method, _Plain | Imex):
                rates = semidiscrete.rates(pde, space)
        except SchemeError as error:
            raise error.at(source.place("space") or time.place) from None
        try:
            equations = method.equations(pde, space, names)
        except SchemeError as error:
            raise error.at(time.place) from None
    if source.under("implicit") and not isinstance(method, Imex):
        remedy = "Choose one, such as `time: ars222` or `sbdf2`, or remove this line."
        raise SchemeError("`implicit` goes only with an IMEX method under `time`", remedy, source.place("implicit"))
    for unused in space.rules.keys() - {p for e in pde.solved for p in expand_diffs(e.right).atoms(Partial)}:
        if not any(unused.field == p.field for e in pde.solved for p in e.right.atoms(Partial)) or unused.degree != 2:
            raise SchemeError(f"the PDE has no {unused}", "Give rules for its own derivatives.", source.place("space"))
    place = time.place if time else source.place("part")
    equations = [replace(e, equation=replace(e.equation, place=place)) for e in with_flux_stages(equations, names)]
    reading = replace(reading, pde=pde)
    declaration = reading.declaration(assemble(equations, pde.fields, names, axes))
    integrator = method if isinstance(method, _Plain) else None
    declaration = replace(declaration, rates=rates, integrator=integrator, method=method if rates else None)
    return reading, replace(declaration, as_read=declaration.step.equations)


def _time_method(
    source: Source, time: Entry, reading: Reading, space: SpaceDiscretisation
) -> tuple[Method, SpaceDiscretisation, PDE]:
    """With the PDE in the form that the method takes."""
    assert reading.pde
    statement, *others = statements([time])
    if others:
        raise SchemeError("one time method is expected", "Use `split` to combine methods.", place_of(others[0]))
    method, space = read_method(statement, space, reading.scope)
    pde = with_implicit_part(reading.pde, source.nodes("implicit"), reading.scope)
    return method, space, first_order_system(pde) if isinstance(method, Tableau | Imex) else pde


def _with_constraints(
    source: Source, time: Entry | None, reading: Reading, space: SpaceDiscretisation, names: Names
) -> tuple[Reading, Declaration]:
    pde, method = reading.pde, None
    assert pde
    place = time.place if time else source.place("split") or source.place("part") or source.place("implicit")
    if pde.is_steady and place:
        problem = "the PDE has no derivative in time, such as u_t, so it is steady and takes no time method"
        raise SchemeError(problem, "Remove the method, or mend the PDE.", source.place("pde"))
    if time:
        method, space, pde = _time_method(source, time, reading, space)
    if not pde.is_steady and (not isinstance(method, _Plain | Imex) or (pde.implicit and isinstance(method, _Plain))):
        remedy = "Use a Runge-Kutta or a multistep method, or an IMEX method with its `implicit` terms."
        raise SchemeError("this way of stepping is not supported beside a constraint", remedy, place)
    for unused in space.rules.keys() - {p for e in pde.equations for p in expand_diffs(e.residual).atoms(Partial)}:
        raise SchemeError(f"the PDE has no {unused}", "Give rules for its own derivatives.", source.place("space"))
    try:
        step, rates = constrained_step(pde, space, method, names, reading.scope.axes)
    except SchemeError as error:
        raise error.at(source.place("space") or place or source.place("pde")) from None
    for name in dict.fromkeys(stage.constrains[0] for stage in step.stages if stage.constrains):
        if (sentence := f"{name} follows from its equation at each stage") not in source.readings:
            source.readings.append(sentence)
    reading = replace(reading, pde=pde)
    return reading, replace(reading.declaration(step), rates=rates, method=method, as_read=step.equations)


def _step_letters(source: Source, vocabulary: Vocabulary, axes: tuple[str, ...]) -> dict[str, str]:
    """With no difference equation to test a guess on, only the usual letters are taken for steps."""
    names = value_names((each.body for each in vocabulary.definitions.values()), with_step_letters(vocabulary))
    return usual_steps(names - source.names_in_pde(vocabulary) - vocabulary.definitions.keys(), names, axes)


def _split(
    source: Source, reading: Reading, space: SpaceDiscretisation, names: Names
) -> tuple[PDE, list[StageEquation]]:
    entry = source.single("split")
    kind = bare_name(statements([entry])[0]).removesuffix("trotter").replace("godunov", "lie") if entry else ""
    if kind not in splitting.SPLITTINGS or len(source.parts()) < 2:
        raise SchemeError(
            "a splitting needs its kind and at least two parts",
            "Write `split: lie` or `split: strang`, and lines such as `part: u_t = D*u_xx by crank_nicolson`.",
            entry.place if entry else source.place("part"),
        )
    parts = []
    for equations, method in source.parts():
        part = read_pde(equations, reading.scope)
        names.taken |= set(map(str, parameters(*(equation.residual for equation in part.equations))))
        parts.append(splitting.Part(part, *read_method(method, space, reading.scope), equations[0].place))
    return reading.pde or sum_of([part.pde for part in parts]), splitting.equations(kind, parts, names)
