"""Bytes to text, and words to a form that can be compared."""

import codecs
import re
import unicodedata
from functools import lru_cache

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_COMMON_LETTERS = "äöüéèàçñíóúáåøæąęłśż"
_STRAY_MARKS = "\ufeffï»¿"  # a byte-order mark, and what it becomes when it is saved again as Windows text
_SAMPLE_BYTES = 2**16
_WORD = re.compile(r"[^\W_]+")


def decode(data: bytes) -> str:
    """Guesses the encoding. A wrong guess at a code page can garble a heading, but it cannot change a number."""
    sample = data[:_SAMPLE_BYTES]
    encoding = next((name for mark, name in _MARKS if sample.startswith(mark)), None)
    if encoding is None and sample.count(0) > len(sample) / 3:
        encoding = "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    if encoding:
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode(max(("utf-8", *_CODE_PAGES), key=lambda name: _letters(sample, name)), errors="replace")
    return text.lstrip(_STRAY_MARKS).replace("\0", "")


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """Lower-case words without accents or punctuation: `Glycémie (mg/dL)` becomes `glycemie mg dl`."""
    if text.isascii():
        return " ".join(_WORD.findall(text.lower()))
    try:
        text = text.encode("cp1252").decode()  # repairs UTF-8 that was once misread as a Windows code page
    except UnicodeError:
        text = text.lstrip(_STRAY_MARKS)
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join(_WORD.findall(plain))


def narrowed(text: str) -> str:
    """Trimmed, with full-width digits, no-break spaces and direction marks made plain."""
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKC", text) if unicodedata.category(char) != "Cf")
    return text.strip()


def _letters(sample: bytes, encoding: str) -> int:
    text = sample.decode(encoding, errors="replace")
    return sum(2 * text.count(letter) + text.count(letter.upper()) for letter in _COMMON_LETTERS)
