"""Text as pdflatex takes it with no package, and the room that it needs."""

import re
import textwrap
import unicodedata

from aet.base.text import printable

_GREEK = "αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma sigma tau "
    "upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
# LaTeX's default encoding has these letters, and ASCII's with one accent. The others need the encoding T1.
_LETTERS = "øØßæÆœŒłŁıșȘțȚ"
_ONLY_IN_T1 = "ðÐþÞđĐŋŊąĄęĘįĮųŲ"
_LAST_ACCENTED = "ž"
_SPECIALS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "°": r"$^\circ$",
    "–": "--",
    "ᵖ": "$^p$",
    "—": "---",
    "−": "$-$",
    "·": r"$\cdot$",
    "†": r"\dag{}",
    "²": "$^2$",
    "³": "$^3$",
    "µ": r"$\mu$",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "‘": "{`}",
    "’": "{'}",
    "“": "{``}",
    "”": "{''}",
    **{letter: rf"$\{name}$" for letter, name in zip(_GREEK, _GREEK_NAMES.split(), strict=True)},
    **{letter: rf"{{\fontencoding{{T1}}\selectfont {letter}}}" for letter in _ONLY_IN_T1},
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
}
# In points, of Computer Modern at 9 pt, rounded up. That is \footnotesize in an 11-point article.
_WIDTHS = {
    **dict.fromkeys("0123456789$*/–_ago\\{}~^", 4.7),
    **dict.fromkeys("bdhnpqukvxy?", 5.2),
    **dict.fromkeys("cezJ°", 4.8),
    **dict.fromkeys(" .,:;!'|[]ijlf-", 3.1),
    **dict.fromkeys("()rstI", 3.7),
    **dict.fromkeys("MWÆŒ—", 9.6),
}
_OTHER_WIDTH = 7.8
_BOLD = 1.16
_LONGEST_WORD = 25


def escaped(text: str) -> str:
    # The braces keep two hyphens or apostrophes from becoming a dash or a quotation mark.
    pieces = re.split(r"(?<=-)(?=-)|(?<=')(?=')", _typable(text))
    return "{}".join("".join(_SPECIALS.get(character, character) for character in piece) for piece in pieces)


def paragraph(text: str) -> str:
    """Escaped, and with places to break in words that are too long for the end of a line."""
    words = (textwrap.wrap(word, _LONGEST_WORD) for word in _typable(text).split())
    return " ".join(r"\allowbreak{}".join(map(escaped, pieces)) for pieces in words)


def width(text: str, is_bold: bool = False) -> float:
    """In points, at most."""
    return sum(_WIDTHS.get(character, _OTHER_WIDTH) for character in _typable(text)) * (
        _BOLD if is_bold else 1
    )


def wrapped(text: str, room: float) -> list[str]:
    """The text's lines, of which none is wider than `room` points."""
    lines = [_typable(text)]
    length = len(lines[0])
    while max(map(width, lines)) > room:
        length = length * 9 // 10
        lines = textwrap.wrap(_typable(text), length) or [""]
    return lines


def _typable(text: str) -> str:
    """With the number of each character that pdflatex has no glyph for."""

    def typable(character: str) -> str:
        is_latin = character <= _LAST_ACCENTED and unicodedata.normalize("NFD", character)[0].isascii()
        is_known = is_latin or character in _LETTERS or character in _SPECIALS
        return character if is_known else f"(U+{ord(character):04X})"

    return "".join(map(typable, unicodedata.normalize("NFC", printable(text))))
