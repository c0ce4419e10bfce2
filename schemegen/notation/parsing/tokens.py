"""Characters to tokens. ASCII, LaTeX and Unicode spellings of one thing become one token, so one grammar reads all."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from schemegen.errors import MAX_DIGITS, Place, SchemeError

GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi"
            " psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
        ),
        strict=True,
    )
)
PARTIAL, NABLA, ELLIPSIS = "∂", "∇", "…"


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    place: Place
    is_name: bool = False
    """Whether it stands where a keyword of the same spelling cannot."""

    def is_word(self, *words: str) -> bool:
        return self.kind in ("NAME", "AND", "OR", "IF") and self.text.lower() in words and not self.is_name

    def touches(self, following: "Token") -> bool:
        return (
            following.place.text is self.place.text and following.place.column <= self.place.column + self.place.length
        )

    @property
    def ends_operand(self) -> bool:
        return self.kind in ("NAME", "NUMBER", "STRING", "MARK", "CLOSE", "RBAR")


Piece = tuple[str, str]


def _spellings(kind: str, text: str, spellings: str) -> dict[str, Piece]:
    return dict.fromkeys(spellings.split(), (kind, text))


_FIXED: dict[str, Piece] = {
    **_spellings("SIGN", "+", "+"),
    **_spellings("SIGN", "-", "- − – — ‐ ‑"),
    **_spellings("STAR", "*", r"* .* · ⋅ ∙ × ∗ \cdot \times \ast \star"),
    **_spellings("SLASH", "/", r"/ ./ ÷ ∕ ⁄ \div"),
    **_spellings("CARET", "^", "^ .^ **"),
    **_spellings("UNDER", "_", r"_ \_"),
    **_spellings("EQUALS", "=", r"= := \coloneqq \equiv ≡ \approx ≈"),
    **_spellings("RELATION", "<=", r"<= =< ≤ ⩽ \le \leq \leqslant"),
    **_spellings("RELATION", ">=", r">= ≥ ⩾ \ge \geq \geqslant"),
    **_spellings("RELATION", "<", r"< \lt"),
    **_spellings("RELATION", ">", r"> \gt"),
    **_spellings("RELATION", "!=", r"!= ~= ≠ \ne \neq"),
    **_spellings("RELATION", "==", "=="),
    **_spellings("RELATION", "in", r"in ∈ \in"),
    **_spellings("BAR", "|", r"| \vert \lvert \rvert \mid"),
    **_spellings("COMMA", ",", ","),
    **_spellings("BREAK", ";", r"; \\"),
    **_spellings("COLUMN", "&", "&"),
    **_spellings("COLON", ":", ":"),
    **_spellings("MODULO", "%", "%"),
    **_spellings("OVER", "over", r"\over"),
    **_spellings("SUM", "sum", r"\sum ∑"),
    **_spellings("FRAC", "frac", r"\frac \dfrac \tfrac \cfrac"),
    **_spellings("ROOT", "sqrt", r"\sqrt √"),
    **_spellings("NAME", PARTIAL, r"∂ \partial"),
    **_spellings("NAME", NABLA, r"∇ \nabla"),
    **_spellings("NAME", ELLIPSIS, r"... … ⋯ \dots \ldots \cdots"),
    **_spellings("NAME", "iff", r"⇔ ⟺ \iff \Leftrightarrow"),
    **_spellings("NAME", "i", r"ⅈ \imath"),
    **_spellings("NAME", "ell", r"\ell"),
    **_spellings("NAME", "hbar", r"ħ ℏ \hbar"),
    **_spellings("MARK", "prime", r"′ \prime"),
    **_spellings("AND", "and", r"and && ∧ \land \wedge"),
    **_spellings("OR", "or", r"or ∨ \lor \vee"),
    **{word: (word.upper(), word) for word in ("if", "else", "not")},
    **{bracket: ("OPEN", bracket) for bracket in "([{"},
    **{bracket: ("CLOSE", bracket) for bracket in ")]}"},
    r"\{": ("OPEN", "{"),
    r"\}": ("CLOSE", "}"),
}
_COMMAND_NAMES = {*GREEK.values(), *("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "ln", "min", "max")}
_COMMAND_NAMES |= {"arcsin", "arccos", "arctan", "cot", "sec", "csc", "coth", "sech"}
_ACCENTS = {"hat": "hat", "bar": "bar", "overline": "bar", "tilde": "tilde"}
_COMBINING = {"\u0302": "hat", "\u0304": "bar", "\u0305": "bar", "\u0303": "tilde"}
_FORTRAN_DOUBLE = re.compile(
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?P<name>[dD][0-9]+|[dD](?=[-+][0-9]))(?:(?<=[dD])[-+][0-9]+)?(?![\w.])"
)
_END = r"(?![A-Za-z])"
SLASH_COMMENT = r"//(?!\s*[\d.]+\s*(?:$|[-+*/),]))"
BANG_COMMENT = r"(?<![\w)])!(?!=)"
"""They start a comment, unless they could be Python's division or a factorial."""
_IGNORED = (
    rf"\s+|[$~]|{SLASH_COMMENT}.*|{BANG_COMMENT}.*|\.copy\(\)|\\limits"
    r"|\\[][(),;:! ]|\\$|\.(?=[\s$]*(?:\\[])])?\s*$)|(?:np|jnp|numpy|math|torch)\.(?=[a-z])|\\(?:left|right)\."
    r"|\\(?:begin|end)\{(?:align|aligned|equation|gather|gathered|split|eqnarray|multline)\*?\}|\\(?:label|tag|hspace)\{[^{}]*\}"
    rf"|\\(?:vec|bm|left|right|[bB]igg?[lr]?|q?quad|displaystyle|textstyle|nonumber|notag|rm){_END}"
)
_FONT = r"\\(?:math(?:rm|it|bf|cal|sf)|text(?:rm|it)?|operatorname|boldsymbol|mbox)"
_DELTA = rf"(?:[δΔ∆]|\\?[dD]elta{_END}|D(?=[_^]\{{?[txyz]?[-+−](?![\w(])|_\{{?[-+−]))"
_DELTA_SCRIPT = r"[_^](?:\{[-+−0txyz, ]+\}|[-+−0][txyz]?|[txyz]+)"


def _number(match: re.Match[str]) -> list[Piece]:
    mantissa, _, exponent = match[0].lower().replace("{,}", ".").replace("−", "-").partition("e")
    if len(mantissa) > MAX_DIGITS or len(exponent) > 6 or abs(int(exponent or 0)) >= MAX_DIGITS:
        raise too_many_digits()
    return [("NUMBER", f"{mantissa}e{exponent or 0}" if exponent else mantissa)]


def too_many_digits() -> SchemeError:
    return SchemeError(f"this number is past the limit of {MAX_DIGITS} digits", "Rescale the problem.")


def _word(text: str) -> Piece:
    if text in _FIXED:
        return _FIXED[text]
    name = text.removeprefix("\\").removeprefix("var") if text.startswith("\\") else GREEK.get(text, text)
    if text.startswith("\\") and name not in _COMMAND_NAMES:
        raise SchemeError(f"the LaTeX command {text} is not supported", "Write this part as a plain formula.")
    return "NAME", name


def _difference_operator(match: re.Match[str]) -> list[Piece]:
    """`\\delta_{x}^{+}` and its kin, as the name `delta_+x`."""
    scripts = match["scripts"].replace("−", "-")
    name = "delta_" + "".join(re.findall("[-+0]", scripts) + re.findall("[txyz]", scripts))
    return [("NAME", name), *([("CARET", "^"), ("NUMBER", match["power"])] if match["power"] else [])]


def _fraction_of_digits(match: re.Match[str]) -> list[Piece]:
    return [("FRAC", "frac"), *(("NUMBER", digit) for digit in match.groups() if digit)]


def _script(opener: Piece) -> Callable[[re.Match[str]], list[Piece]]:
    return lambda match: [opener, ("OPEN", "{"), *_pieces(unicodedata.normalize("NFKC", match[0])), ("CLOSE", "}")]


def _accented(name: str, accent: str) -> list[Piece]:
    return [("NAME", f"{_word(name)[1]}_{accent}")]


_RULES: list[tuple[re.Pattern[str], Callable[[re.Match[str]], list[Piece]]]] = [
    (re.compile(pattern), pieces)
    for pattern, pieces in (
        (_IGNORED, lambda _: []),
        (r"\\begin\{(?:[pb]?matrix|array\}\{[lcr ]*)\}", lambda _: [("OPEN", "[")]),
        (r"\\end\{(?:[pb]?matrix|array)\}", lambda _: [("CLOSE", "]")]),
        (r"(?:[0-9]+(?:\{,\}[0-9]+|\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?", _number),
        (r'"([^"]*)"|“([^”]*)”|(?<![\w)\]}\'])\'([^\']*)\'', lambda m: [("STRING", m[m.lastindex or 0])]),
        (r"['’]", lambda _: [("CARET", "^"), ("MARK", "prime")]),
        (r"\^\{?\s*((?:(?:[*∗]|\\ast|\\star)\s*)+)(?(1)\}?)", lambda m: _stars(m)),
        (
            rf"{_DELTA}(?:\^\{{?(?P<power>[1-9])\}}?)?(?P<scripts>(?:{_DELTA_SCRIPT})+)(?![A-Za-z]{{2}})",
            _difference_operator,
        ),
        (
            r"(?:[Δ∆△]|\\Delta|Delta|\\triangle)(?:\s|\\[,!])*(?:([txyz])|\{([txyz])\})",
            lambda m: [("NAME", f"d{m[1] or m[2]}")],
        ),
        (rf"(?:δ|\\delta\s|delta\s)\s*([txyz]){_END}", lambda m: [("NAME", f"delta_{m[1]}")]),
        (r"\\[dtc]?frac\s*([0-9])\s*([0-9])?", _fraction_of_digits),
        (
            r"\\(?:wide)?(hat|bar|overline|tilde)\s*(?:\{\s*(\\?[^\W\d_]+)\s*\}|(\\[A-Za-z]+|[^\W\d_]))",
            lambda m: _accented(m[2] or m[3], _ACCENTS[m[1]]),
        ),
        (rf"{_FONT}\s*\{{([^{{}}]*)\}}", lambda m: _pieces(m[1])),
        (r"[⁰¹²³⁴-⁹⁺⁻⁽⁾ⁿⁱʲᵏˡᵐ]+", _script(("CARET", "^"))),
        (r"[₀-₉₊₋ₙᵢⱼₖₗₘₜₓᵧ]+(?:,[ₙᵢⱼₖₗₘ][₀-₉₊₋]*)*", _script(("UNDER", "_"))),
        (r"[½⅓¼¾⅔⅙⅛]", lambda m: [("OPEN", "{"), *_pieces(unicodedata.normalize("NFKC", m[0])), ("CLOSE", "}")]),
        (r"([^\W\d_])([\u0302-\u0305])", lambda m: _accented(m[1], _COMBINING[m[2]])),
        (rf"\\[A-Za-z]+|[A-Za-z][A-Za-z0-9]*(?![\u0302-\u0305])|[{''.join(GREEK)}]", lambda m: [_word(m[0])]),
        (
            "|".join(
                re.escape(s)
                for s in sorted(_FIXED, key=len, reverse=True)
                if not s[-1].isascii() or not s[-1].isalpha()
            ),
            lambda m: [_FIXED[m[0]]],
        ),
    )
]


def _stars(match: re.Match[str]) -> list[Piece]:
    """`^*` and `^{**}` mark a stage. The pattern may have taken a brace that belongs to an outer group."""
    count = len(re.findall(r"[*∗\\]", match[1]))
    outer = [("CLOSE", "}")] * (match[0].count("}") - match[0].count("{"))
    if match[0].count("{") > match[0].count("}"):
        raise SchemeError("a star shares this superscript with something else", "Write the stage as u^* alone.")
    return [("CARET", "^"), ("MARK", "star" * count), *outer]


def _scan(text: str, position: int) -> tuple[list[Piece], int]:
    for pattern, pieces in _RULES:
        if match := pattern.match(text, position):
            return pieces(match), match.end()
    character = text[position]
    # Mathematical italics, the micro sign, accented letters and full-width forms have plain equivalents.
    plain = {"∆": "Δ", "ɛ": "ε"}.get(character) or unicodedata.normalize("NFKD", character)
    if plain != character and all(unicodedata.category(c) != "Mn" or c in _COMBINING for c in plain):
        return _pieces(plain), position + 1
    remedies = {
        "!": "Write a factorial as its number. For a comment, use #.",
        "±": "Write one formula for each sign.",
        "?": "If a character was lost in saving the file, type it again and save as UTF-8.",
    }
    shown = character if character.isprintable() else f"U+{ord(character):04X}"
    raise SchemeError(f"unexpected character {shown}", remedies.get(character, "A declaration holds formulas only."))


def _pieces(text: str) -> list[Piece]:
    found, position = [], 0
    while position < len(text):
        pieces, position = _scan(text, position)
        found += pieces
    return found


def tokens_for(text: str, at: Token) -> list[Token]:
    """Tokens that stand for this one."""
    return [Token(kind, word, at.place) for kind, word in _pieces(text)]


def closing(tokens: Sequence[Token], opener: int) -> int:
    """The position of the bracket that closes this one, or the end."""
    depth = 0
    for k in range(opener, len(tokens)):
        depth += (tokens[k].kind == "OPEN") - (tokens[k].kind == "CLOSE")
        if depth == 0:
            return k
    return len(tokens)


def spans(tokens: Sequence[Token], *separators: str, start: int = 0, stop: int | None = None) -> list[range]:
    """The stretches between tokens of these kinds that stand outside all brackets."""
    cuts, k, stop = [start - 1], start, len(tokens) if stop is None else stop
    while k < stop:
        cuts += [k] * (tokens[k].kind in separators)
        k = (closing(tokens, k) if tokens[k].kind == "OPEN" else k) + 1
    return [range(a + 1, b) for a, b in pairwise([*cuts, stop])]


def item_spans(tokens: Sequence[Token], opener: int) -> list[range]:
    """Of the items in the brackets that open here."""
    return spans(tokens, "COMMA", start=opener + 1, stop=closing(tokens, opener))


def tokenize(line: Place, words: Collection[str] = ()) -> Iterator[Token]:
    """The tokens of the marked part of a line. The user's own `words` are never part of a number."""
    text, position = line.text[: line.column + line.length], line.column
    while position < len(text):
        try:
            double = _FORTRAN_DOUBLE.match(text, position)
            if double and double["name"] not in words:
                pieces, end = _pieces(double[0].lower().replace("d", "e")), double.end()
            else:
                pieces, end = _scan(text, position)
        except SchemeError as error:
            word = re.compile(r"\\?\w*").match(text, position)
            raise error.at(replace(line, column=position, length=max(1, len(word[0]) if word else 1))) from None
        place = Place(line.line, line.text, position, end - position, line.origin)
        yield from (Token(kind, word, place) for kind, word in pieces)
        position = end
