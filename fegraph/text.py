"""The text of a file, in whichever encoding and line ends an editor or a spreadsheet gave it."""

import math
import re

#: Latin-1 has a letter for every byte, so a title in another code page never costs the numbers below it.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be", "cp1252", "latin_1"]
#: Text from the web has these for plain spaces. Between thousands they are part of a number.
_NO_BREAK_SPACE = re.compile(r"\xa0(?!(?<=\d\xa0)\d{3}(?!\d))")


def decoded(data: bytes) -> str:
    """Any bytes give some text."""
    from charset_normalizer import from_bytes

    # The default threshold rejects text with many symbols, which tables and formulas are. For the same reason the
    # ranking may prefer a code page to UTF-8, whose sequences of several bytes do not occur by chance.
    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    text = str(max(matches, key=lambda match: match.encoding == "utf_8" and len(str(match)) < len(data)))
    return _NO_BREAK_SPACE.sub(" ", re.sub(r"\r+\n?", "\n", text)).strip("\ufeff\x1a")
