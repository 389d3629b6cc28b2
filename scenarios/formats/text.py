"""Turn a file's bytes into text, whichever way an editor saved it."""

import codecs
import re
import unicodedata
import warnings
from contextlib import suppress
from pathlib import Path

from yieldsim.scenarios.errors import InputError, InputWarning
from yieldsim.scenarios.paths import note_inputs

MAX_BYTES = 500_000_000

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "shift_jis", "gbk", "cp949", "mac_roman")
# Bytes that are other letters in Central Europe or Turkey, a run that could be any script, or a
# sign inside a word. A pound or yen sign beside a number is none of these.
_UNSURE = re.compile(
    rb"[\x81\x8c\x8d\x8f\x90\x9c\x9d\x9f\xc0\xc3\xc5\xc6\xc8\xca\xcc\xcf-\xd2\xd5\xd8\xd9\xdb\xdd\xde"
    rb"\xe0\xe3\xe5\xe6\xe8\xea\xec\xef-\xf2\xf5\xf8\xf9\xfb\xfd\xfe]|[\x80-\x9f\xa1-\xff]{3}"
    rb"|[\xa1-\xbf][A-Za-z\xc0-\xff]|[a-z][\x80-\x8f\xa1-\xaf\xb3\xb9]"
)


def read_text(path: Path, encoding: str | None = None, advice: str = "Save it as UTF-8.") -> str:
    """Read UTF-8, UTF-16 or Windows-1252 text, with any line ending, or else this `encoding`.
    `advice` says what to do about a file in another code page."""
    note_inputs([path])
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1) if path.stat().st_size <= MAX_BYTES else None
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None
    if data is None or len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: the file is over {MAX_BYTES // 10**6} MB. Check it, or split it."
        )
    try:
        text = data.decode(_marked(data) or encoding or "utf-8")
    except LookupError:
        raise InputError(f'{path}: no encoding "{encoding}". Try cp1250 or shift_jis.') from None
    except UnicodeError:
        text = "\0"
        if not (_marked(data) or b"\0" in data):
            text = _in_code_page(path, data, encoding, advice)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file in a known encoding. Save it as UTF-8.")
    del data
    return composed(text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a"))


def composed(text: str) -> str:
    """An id is the same with an accent after its letter, or with a no-break space."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside its first ASCII character.
    return "utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else None


def _in_code_page(path: Path, data: bytes, stated: str | None, advice: str) -> str:
    """Text that is not UTF-8 is taken as Windows-1252, with a warning if it may well be another."""
    if stated:
        raise InputError(f"{path}: the text is not in the encoding {stated}. {advice}")
    text = data.decode("utf-8", errors="replace")
    if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", errors="ignore")):
        # UTF-8 with a stray byte also decodes as Windows-1252, but to the wrong letters.
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path}:{line}: a character is not UTF-8, as the rest is. Type it again.")
    text = data.decode("cp1252", errors="replace")
    if found := _UNSURE.search(data):
        start = max(found.start() - 30, 0)
        cells = re.finditer(rb'[^,;\t\r\n"]+', data[start : found.end() + 30])
        cell = next(each[0] for each in cells if start + each.end() > found.start())
        place = "{}:{}".format(path, data.count(b"\n", 0, found.start()) + 1)
        others = f"In other encodings it is {', '.join(_readings(cell))}. {advice}"
        if "\ufffd" in text:
            raise InputError(f"{place}: this is neither UTF-8 nor Windows-1252. {others}")
        message = f'{place}: "{cell.decode("cp1252")}" is read as Windows-1252. {others}'
        warnings.warn(message, InputWarning, stacklevel=2)
    return text


def _readings(cell: bytes) -> list[str]:
    found = {cell.decode("cp1252", errors="replace"): ""}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            found.setdefault(cell.decode(page), page)
    return [f'"{text}" ({page})' for text, page in found.items() if page]
