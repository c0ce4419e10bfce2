"""Derived results as the data of the JSON output. Formulas are ASCII that sympy reads back."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from schemegen.analysis.accuracy.order import Accuracy
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.faces.step_limit import FaceLimit
from schemegen.analysis.stability.step_limit import StepLimit
from schemegen.analysis.stability.verdict import Stability
from schemegen.analysis.worked.lines import WorkedLine
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.notation.entries import method_lines
from schemegen.presentation.answer import answer_section
from schemegen.presentation.page import Line
from schemegen.spelling import along, arranged, to_text
from schemegen.study.derivation import Derivation
from schemegen.study.faces import FaceResult

FORMAT = 1


def as_json(record: Mapping[str, object]) -> str:
    return json.dumps(_data({"format": FORMAT, **record}, str(record.get("marches_along", "t"))), indent=2)


def _data(value: Any, time: str, key: object = "") -> Any:
    """`key` is the one that the value stands under."""
    if isinstance(value, sp.Basic):
        return _Readable(value).doprint(arranged(along(time, value)))
    if isinstance(value, Equation):
        return f"Eq({_data(value.left, time)}, {_data(value.right, time)})"
    if isinstance(value, Mapping):
        is_named = key in ("order", "measured_order")
        names = (along(time, name) if is_named or isinstance(name, sp.Basic) else name for name in value)
        return {str(name): _data(each, time, name) for name, each in zip(names, value.values(), strict=True)}
    if isinstance(value, list | tuple):
        return [_data(each, time, key) for each in value]
    if hasattr(value, "item"):
        return _data(value.item(), time)
    if key in ("scheme", "readings", "notes", "given", "explanation", "words", "formulas"):
        return along(time, value)
    # JSON has no infinity.
    return None if isinstance(value, float) and not math.isfinite(value) else value


class _Readable(StrPrinter):
    def __init__(self, formula: sp.Basic) -> None:
        super().__init__({"order": "none"})
        self.unit = "sqrt(-1)" if formula.has(sp.Symbol("I")) else "I"

    def _print_ImaginaryUnit(self, _: sp.Expr) -> str:
        return self.unit

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_floor(self, call: sp.Expr) -> str:
        """As an operator, which is read back even where `floor` has been made a symbol like every other name."""
        return f"(({self._print(call.args[0])})//1)"

    def _print_And(self, formula: sp.Basic) -> str:
        return f"{type(formula).__name__}({self.stringify(map(arranged, sp.ordered(formula.args)), ', ')})"

    _print_Or = _print_Not = _print_And


def reading_record(declaration: Declaration) -> dict[str, object]:
    stages = declaration.step.timeless
    return {
        "name": declaration.name,
        "scheme": [to_text(equation, declaration.axes, stages) for equation in declaration.as_read]
        or method_lines(declaration),
        "readings": declaration.readings,
        "marches_along": declaration.time,
    }


def analysis_record(found: Derivation) -> dict[str, object]:
    accuracy, amplification, waves = found.accuracy, found.amplification, found.waves
    record = reading_record(found.declaration) | {
        "answer": [
            _as_text(each, found.declaration) for each in answer_section(found).blocks if isinstance(each, Line)
        ],
        "numbers": found.numbers,
        "consistency": accuracy.consistency,
        "approximates": accuracy.approximates,
        "order": accuracy.order,
        "order_given": list(map(str, accuracy.given)),
        "truncation_error": accuracy.truncation_error,
        "modified_equation": {equation.left: equation.right for equation in found.modified.equations},
        "phases": amplification.phases,
        "amplification_factor": amplification.factor,
        "modulus_squared": amplification.modulus_squared,
        "characteristic_polynomial": amplification.polynomial,
        "amplification_matrix": None if amplification.matrix is None else amplification.matrix.tolist(),
        "stability": _stability(found.stability),
        "dissipation": found.dispersion.dissipation,
        "phase_error": found.dispersion.phase_error,
        "shortest_wave": found.dispersion.shortest_wave,
        "hyperbolic": waves and waves.hyperbolic,
        "wave_speeds": waves.speeds if waves else {},
        "properties": {p.name: {"verdict": p.verdict, "condition": p.condition} for p in found.properties},
        "notes": [
            note
            for part in (accuracy, found.modified, amplification, waves, found.stability, found.limit, found.bounded)
            for note in (part.notes if part else ())
        ]
        + list(accuracy.slips),
    }
    if found.limit:
        record["at_values"] = _at_values(found.limit)
    if found.faces:
        record["faces"] = {name: face_record(face) for name, face in found.faces.items()}
    if bounded := found.bounded:
        record["bounded"] = {
            "stable": bounded.stable and not (found.limit and found.limit.stable is False),
            "spectral_radius": bounded.spectral_radius,
            "faces": bounded.faces,
            "transient_growth": bounded.transient_growth,
            "basis": "numerical",
        }
    return record


def stencil_record(found: Accuracy, declaration: Declaration) -> dict[str, object]:
    return reading_record(declaration) | {
        "scheme": [to_text(declaration.as_read[0].right, declaration.axes, declaration.step.field_names)],
        "consistency": found.consistency,
        "approximates": [equation.right for equation in found.approximates],
        "order": found.order,
        "truncation_error": found.truncation_error,
        "notes": found.notes,
    }


def _as_text(found: Line, declaration: Declaration) -> str:
    shown = (along(declaration.time, part) for part in found.parts)
    return f"{found.label}: {''.join(part if isinstance(part, str) else to_text(part) for part in shown)}"


def _verdict(found: Stability) -> dict[str, object]:
    return {
        "verdict": found.verdict,
        "basis": found.basis,
        "condition": found.condition,
        "given": list(map(str, found.given)),
        "max_dt": found.max_dt,
    }


def _at_values(limit: StepLimit | FaceLimit) -> dict[str, object]:
    return {"stable": limit.stable, "max_dt": limit.max_dt, "basis": limit.basis}


def _stability(found: Stability) -> dict[str, object]:
    witness = found.witness
    return _verdict(found) | {
        "sufficient": found.sufficient,
        "gain_per_step": found.growth and found.growth.gain,
        "critical_phases": found.critical_phases,
        "witness": witness and {"values": witness.values, "phases": witness.phases, "growth": witness.growth},
    }


def face_record(face: FaceResult) -> dict[str, object]:
    found, mode, order = face.stability, face.stability.mode, face.order
    return _verdict(found) | {
        "witness": mode
        and {
            "values": found.values,
            "kind": mode.kind,
            "growth": abs(mode.z),
            "z": _pair(mode.z),
            "kappa": list(map(_pair, mode.kappas)),
            "phases": mode.phases,
        },
        "closure_order": order and order.own,
        "global_order": order and order.expected,
        "at_values": face.limit and _at_values(face.limit),
        "notes": found.notes,
    }


def _pair(number: complex) -> list[float]:
    return [round(part, 14) + 0.0 for part in (number.real, number.imag)]


def worked_record(steps: Iterable[WorkedLine], declaration: Declaration) -> list[dict[str, object]]:
    def text(part: Any) -> str:
        return part if isinstance(part, str) else to_text(part, declaration.axes)

    return [
        {
            "words": step.words,
            "formulas": list(map(text, step.formulas)),
            "table": [list(map(text, r)) for r in step.table],
        }
        for step in steps
    ]


def claim_record(found: Judgement) -> dict[str, object]:
    return {
        "claim": found.claim.text,
        "verdict": found.verdict,
        "explanation": found.explanation,
        "given": list(map(str, found.given)),
        "counterexample": found.counterexample or None,
        "wrong_steps": found.wrong_steps,
    }
