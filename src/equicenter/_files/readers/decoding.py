"""Text in any encoding, as UTF-8."""

from __future__ import annotations

import codecs
import re
from typing import NamedTuple

from ..._model.errors import InputError
from ..messages import note, quoted, warn

_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    *("gb18030", "cp932", "cp949", "cp950"),
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]"  # A word with no Latin letter; unassigned bytes
    rb"|(?<![A-Za-z\x80-\xff])[\x80-\xff]{2,3}(?![A-Za-z\x80-\xff])"
    rb"|[A-Za-z][\xa3\xa5\xb3\xb9\xbe\xbf][a-z]"  # Polish letters, which would be signs
)
_SAMPLE = 1 << 16


class Decoded(NamedTuple):
    utf8: bytes
    doubt: str = ""  # The complaint for a name that is not ASCII, if the encoding is a guess.
    encoding: str = "utf-8"


def to_utf8(name: str, data: bytes, encoding: str | None = None) -> Decoded:
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[len(codecs.BOM_UTF8) :], None
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding is not None:
        return Decoded(_recoded(name, data, encoding), encoding=encoding)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > max(2, min(len(data), 4096) // 50):
        raise InputError(f"{name} is not text. Save it as CSV, .xlsx, Parquet or GeoJSON.")
    if data.isascii():
        return Decoded(data)
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _from_code_page(name, data, error.start)
    return Decoded(data)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:2000:2], data[1:2000:2]
    for high, low, codec in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return codec
    return None


def _recoded(name: str, data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(
            f"{quoted(encoding)} is not a known encoding. Try utf-8, cp1252 or utf-16."
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {encoding} text, from byte {getattr(error, 'start', 0):,}. "
            'Give its encoding with --encoding, or save it as "CSV UTF-8".'
        ) from None


def _from_code_page(name: str, data: bytes, first_stray: int) -> Decoded:
    row = len(data[: first_stray + 1].splitlines())
    sample = b"\n".join(
        line for line in data[max(0, first_stray - _SAMPLE) :][: 8 * _SAMPLE].splitlines()
        if not line.isascii()
    )[:_SAMPLE]  # fmt: skip
    escaped = sample.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(escaped))
    valid = sum(not character.isascii() for character in escaped) - strays
    if valid >= strays and not re.search("[\udc80-\udcff]{2}", escaped):
        warn(f"{name} is UTF-8 with stray bytes, the first in row {row}; read those as cp1252.")
        return Decoded(_STRAY_BYTE.sub(_as_cp1252, data.decode(errors="surrogateescape")).encode())

    guesses, is_sure = _guess(sample)
    cure = 'Give the encoding with --encoding, or save the file as "CSV UTF-8".'
    if not guesses:
        raise InputError(f"{name}, row {row}: the text is not UTF-8, nor any code page. {cure}")
    readings = [f"{quoted(_first_word(sample, guess))} in {guess}" for guess in guesses[:5]]
    text = _recoded(name, data, guesses[0])
    if is_sure:
        note(
            f"{name} is not UTF-8; read it in another encoding, in which row {row} has "
            f"{readings[0]}. If that is wrong, pass --encoding."
        )
        return Decoded(text, encoding=guesses[0])
    note(f"{name} is not UTF-8, and its encoding is uncertain; row {row} has {readings[0]}.")
    doubt = f"may be misread: row {row} could have {', or '.join(readings)}. {cure}"
    return Decoded(text, doubt, guesses[0])


def _first_word(sample: bytes, encoding: str) -> str:
    cells = re.split(r'[,;\t\r\n"]', sample[:2000].decode(encoding, errors="replace"))
    return next((cell.strip() for cell in cells if not cell.isascii()), "")


def _as_cp1252(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace")


def _guess(sample: bytes) -> tuple[list[str], bool]:
    """Encodings that fit, from the likeliest down, and whether the first stands out."""
    # Statistical detection is poor on a few accents, which nearly always mean Western European.
    if not _NOT_WESTERN.search(sample):
        return ["cp1252"], True
    import charset_normalizer

    words = b" ".join(cell for cell in re.split(rb"[,;\t\n]", sample) if not cell.isascii())
    matches = list(charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES))
    ranked = [match.encoding for match in matches]
    readable = [codec for codec in _CODE_PAGES if "\ufffd" not in words.decode(codec, "replace")]
    guesses = list(dict.fromkeys(ranked + readable))
    if not matches:
        return guesses, False
    best, *others = (match.coherence / 2 - match.chaos for match in matches)
    letters = {character for character in str(matches[0]) if not character.isascii()}
    # The Latin code pages differ in too few letters to be told apart.
    stands_out = all(best > other + 0.05 for other in others) and "cp1252" not in ranked
    return guesses, stands_out and len(letters) >= 12
