"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import re
from pathlib import Path

from femqr.errors import InputError
from femqr.io.reading import decoding

# UTF-32 comes first because its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """The text, with plain newlines and no byte-order mark."""
    with decoding("text", "save it again as UTF-8"):
        text = _decode(path.read_bytes()).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("the file is binary, not text; save it as plain text (a table as CSV)")
    return re.sub("\r*\n|\r", "\n", text.replace("\ufeff", ""))


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return raw.decode(encoding)
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        high_bytes = raw[start:4096:2]
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return raw.decode(encoding)
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # Legacy code pages agree on digits and separators, so a wrong guess only garbles labels.
        return raw.decode("cp1252", errors="replace")
