"""Escaping users' text, so that Markdown and LaTeX print it as it is."""

import re
import unicodedata

_CONTROL_CHARACTERS = r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+"
_MARKDOWN_SPECIALS = r"[\\`*_\[\]|$~#]"
# The characters that LaTeX prints by a command, each with the command's name.
_LATEX_COMMANDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "ß": "ss",
    "ø": "o",
    "Ø": "O",
    "ł": "l",
    "Ł": "L",
    "æ": "ae",
    "Æ": "AE",
    "\N{EN DASH}": "textendash",
    "\N{EM DASH}": "textemdash",
}
# The accents that LaTeX can put on a letter, each with the command's name.
_LATEX_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING CEDILLA}": "c",
}


def one_line(text: str) -> str:
    """Return the text with a space in place of each run of line breaks and other control characters."""
    return re.sub(_CONTROL_CHARACTERS, " ", text)


def markdown(text: str) -> str:
    """Return the text on one line, with nothing that Markdown or HTML would take for markup."""
    escaped = re.sub(_MARKDOWN_SPECIALS, r"\\\g<0>", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(text: str) -> str:
    """Return the text as plain pdflatex can set it. A character with no glyph appears as its code point."""
    composed = unicodedata.normalize("NFC", one_line(text))
    return "".join(map(_latex_character, composed))


def _latex_character(character: str) -> str:
    if character in "#$%&_{}":
        return "\\" + character
    if character in _LATEX_COMMANDS:
        return "\\" + _LATEX_COMMANDS[character] + "{}"
    if character in "[]*`":
        # After a row's end, a bare [ or * would be read as its option. Two ` would form one quotation mark.
        return "{" + character + "}"
    if character.isascii():
        return character
    base, *accents = list(unicodedata.normalize("NFD", character))
    is_latin_letter = base.isascii() and base.isalpha()
    if is_latin_letter and len(accents) == 1 and accents[0] in _LATEX_ACCENTS:
        return "\\" + _LATEX_ACCENTS[accents[0]] + "{" + base + "}"
    return f"{{[U+{ord(character):04X}]}}"


def latex_number(text: str) -> str:
    """Return a formatted number, such as 1.5e-03, in math mode with its power of ten. "" becomes a dash."""
    if not text:
        return "--"
    exponent = r"e\+?(?P<minus>-?)0*(?P<digits>\d+)"
    formula = re.sub(exponent, r"\\times10^{\g<minus>\g<digits>}", text)
    return "$" + formula.replace("inf", r"\infty") + "$"
