"""Text files and names as people really save, type and read them."""

import codecs
import unicodedata
from pathlib import Path

from cdmc.errors import InputError

UNREADABLE = "\ufffd"
_MOST_BYTES = 10**7
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "τ": "tau", "ω": "omega"}
_PLAIN = str.maketrans("“”„‘’−–\u00a0\u202f\u3000", '"""\'\'--   ', "\u200b\ufeff")


def read_text(path: Path, what: str) -> str:
    """The file's text, with plain line ends.

    A byte of a legacy code page becomes UNREADABLE: harmless in a comment, and refused elsewhere.
    """
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {path}: {error.strerror}. Check the path."
        ) from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is too large to be a {what}. Check the path.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 4:  # UTF-16 with no mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plain_punctuation(text: str) -> str:
    """Undo what a word processor does to quotes, minus signs and spaces."""
    return text.translate(_PLAIN)


def refuse_unreadable(value: object, where: str) -> None:
    if UNREADABLE in str(value):
        raise InputError(f"{where} has characters in an unknown encoding. Save the file as UTF-8.")


def how_many(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'s' * int(number != 1)}"


def plain_key(key: object) -> str:
    """`Block-Time` is block_time, and `ω₀` is omega0."""
    refuse_unreadable(key, f"The key {key!r}")
    word = unicodedata.normalize("NFKC", str(key)).strip().casefold()
    word = "".join(_GREEK.get(letter, letter) for letter in word)
    return word.replace("-", "_").replace(" ", "_")
