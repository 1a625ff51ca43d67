"""Text that any console can print."""

import sys
import unicodedata

_SPELLINGS = {"−": "-", "≤": "<=", "≥": ">=", "ᴴ": "^H", "⁻": "^-", "→": "->", "×": "x", "·": "*"}


def printable(text: str) -> str:
    """Spell out what standard output cannot encode, such as α when it is redirected on Windows."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text if text.isascii() else "".join(_spelt(letter, encoding) for letter in text)


def _spelt(letter: str, encoding: str) -> str:
    if letter.encode(encoding, errors="ignore"):
        return letter
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"] and len(words) == 4:
        return words[3].lower() if words[1] == "SMALL" else words[3].title()
    return _SPELLINGS.get(letter, letter.encode("ascii", errors="backslashreplace").decode())
