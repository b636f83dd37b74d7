"""Formulas that can be shown as text and as LaTeX, in both of which the user's names stay text."""

from dataclasses import dataclass

_LATEX_SYMBOLS = {
    **{character: "\\" + character for character in "_{}%#&$ "},
    **{"\\": r"\backslash", "<": r"\lt", ">": r"\gt", "^": r"\wedge", "~": r"\sim", "'": r"\prime"},
    **{"`": r"\grave{}", '"': r"\prime\prime", "×": r"\times", "…": r"\ldots"},
}


@dataclass(frozen=True)
class Formula:
    text: str
    latex: str

    def __add__(self, other: "Formula") -> "Formula":
        return Formula(self.text + other.text, self.latex + other.latex)

    def around(self, inner: "Formula") -> "Formula":
        """With `inner` in place of the dot."""
        return Formula(inner.text.join(self.text.rsplit("·", 1)), inner.latex.join(self.latex.rsplit("·", 1)))


EMPTY = Formula("", "")


def code(text: str) -> Formula:
    """Anything that comes from the user. No character of it can act as markup or as a terminal's command."""
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return Formula(text, r"\mathtt{" + "".join(map(_latex_character, text)) + "}")


def prose(text: str) -> Formula:
    """Words of our own."""
    return Formula(text, rf"\text{{{text}}}")


def number(value: float) -> Formula:
    text = f"{value:g}"
    mantissa, _, exponent = text.partition("e")
    return Formula(text, rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else text)


def _latex_character(character: str) -> str:
    if character.isascii() and character.isalnum():
        return character
    if character.isascii() or character in _LATEX_SYMBOLS:
        return f"{{{_LATEX_SYMBOLS.get(character, character)}}}"  # the braces stop operators' spacing
    return rf"\text{{{character}}}"
