"""Turn a file's bytes into text, whichever way an editor saved it."""

import codecs
import unicodedata
from pathlib import Path

from yieldsim.scenarios.errors import InputError

MAX_BYTES = 500_000_000

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16 or Windows-1252 text, with any line ending."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1) if path.stat().st_size <= MAX_BYTES else None
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None
    if data is None or len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: the file is over {MAX_BYTES // 10**6} MB. Check it, or split it."
        )
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if encoding == "cp1252":
            _refuse_damaged_utf8(path, data)
        return composed(text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a"))
    raise InputError(f"{path}: this is not a text file in a known encoding. Save it as UTF-8.")


def composed(text: str) -> str:
    """An accent may be saved with its letter or after it. An id is the same either way."""
    return unicodedata.normalize("NFC", text)


def _refuse_damaged_utf8(path: Path, data: bytes) -> None:
    """UTF-8 with a stray byte also decodes as Windows-1252, but to the wrong letters."""
    text = data.decode("utf-8", errors="replace")
    if not text.replace("\ufffd", "").isascii():
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path}:{line}: a character is not UTF-8, as the rest is. Type it again.")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Without a mark, UTF-16 shows by the zero byte beside its first ASCII character.
    if data[1:2] == b"\0":
        return ("utf-16-le",)
    if data[:1] == b"\0":
        return ("utf-16-be",)
    return ("utf-8", "cp1252")
