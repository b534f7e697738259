"""The text of a file, in whichever encoding and line ends an editor or a spreadsheet gave it."""

import codecs
import re


def decoded(data: bytes, errors: str = "strict") -> str:
    """It raises UnicodeError for bytes that are no text."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", errors)
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors)
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", errors)
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeError:
            text = data.decode("cp1252", errors)
    return re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ").strip("\ufeff\x1a")
