"""Cutting a formula into tokens, with the typography of papers read as it is meant."""

import re
import unicodedata
from dataclasses import dataclass

from fegraph.errors import FegraphError

MAX_LENGTH = 10_000

# Each replaces one character by one, so that positions in messages stay true.
_TYPOGRAPHY = str.maketrans("−–—‐‑·⋅∙×∗÷∕⁄", "-----*****///")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_FRACTIONS = "½⅓⅔¼¾⅕⅙⅛"
_SPELLINGS = {"**": "^", "π": "pi", "≤": "<=", "≥": ">="}
_REMEDIES = {
    "|": "Write abs(...) for a modulus, or max(a, b) for 'a or b'.",
    "&": "For 'and', multiply the comparisons, as in (x > 0)*(y > 0).",
    "~": "For 'not', turn the comparison around.",
    "=": "Give the right side alone, give arguments without names, and compare by <, <=, > or >=.",
}
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[{_FRACTIONS}])
    |(?:(?:np|numpy|math)\.)?(?P<name>[A-Za-z_][A-Za-z_0-9]*|π)
    |(?P<superscript>[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)
    |(?P<operator>\*\*|<=|>=|[-+*/^()\[\]{{}},<>≤≥√])""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    position: int


def complaint(text: str, position: int, problem: str) -> FegraphError:
    """An error that shows the formula with a caret under the place."""
    start = max(0, position - 40)
    excerpt = re.sub(r"\s", " ", text[start : position + 30])
    return FegraphError(f"{problem}\n    {excerpt}\n    {' ' * (position - start)}^")


def tokenize(text: str) -> list[Token]:
    """The tokens of a formula, closed by one of the kind `end`."""
    if len(text) > MAX_LENGTH:
        raise FegraphError(
            f"The formula has {len(text)} characters and the limit is {MAX_LENGTH}. "
            "Shorten it, or pass a callable from Python."
        )
    plain = "".join(map(_upright, text)).translate(_TYPOGRAPHY)
    tokens = []
    position = 0
    while position < len(plain):
        match = _TOKEN.match(plain, position)
        if match is None:
            remedy = _REMEDIES.get(plain[position], "Remove it, or spell it in ASCII.")
            raise complaint(text, position, f"{text[position]!r} has no meaning in a formula. {remedy}")
        kind = str(match.lastgroup)
        word = match.group(kind)
        if kind == "superscript":
            word = word.translate(_SUPERSCRIPTS)
        elif word in _FRACTIONS:
            word = repr(unicodedata.numeric(word))
        if kind != "space":
            tokens.append(Token(kind, _SPELLINGS.get(word, word), position))
        position = match.end()
    return [*tokens, Token("end", "", len(text))]


def _upright(character: str) -> str:
    """The plain letter for a mathematical italic or bold one, as PDF files hold them."""
    styled = "\U0001d400" <= character <= "\U0001d7ff" or character == "ℎ"
    return unicodedata.normalize("NFKC", character) if styled else character
