"""A cell is tidy text, or a number where the format stores one. An empty cell is `""` or NaN."""

import numbers
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from jaxtyping import Real

Cell = str | float
Column = Sequence[Cell] | Real[np.ndarray, " rows"]

NUMBER = re.compile(r"[+-]?((\d++([.,]\d*+)?|[.,]\d++)(e[+-]?\d++)?|inf(inity)?)", re.I | re.A)
# What a spreadsheet shows for a formula that failed, in its several languages.
ERROR = re.compile(
    r"#(N/[ABDV]|NV|I/T|Н/Д|YOK|HIÁNYZIK|NEDOSTUPNÝ|GETTING_DATA|[¡¿]?[^\W\d_][\w/.]*[!?]|#{2,})"
    r"|Err:\d{3}"
)


def tidy(text: str) -> str:
    if text.isascii():
        return text.strip()
    # An accented letter has two spellings in Unicode, which must not become two nodes.
    # Nor must the spaces that text pasted from a document brings along.
    text = text.replace("\xa0", " ").replace("\u200b", "").replace("\ufeff", "")
    return unicodedata.normalize("NFC", text.strip())


def as_cell(value: object) -> Cell:
    """Integers become text, which holds them exactly however long they are."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return float(value)
    if isinstance(value, bytes):
        value = value.decode("utf-8", "backslashreplace")
    return "" if value is None else tidy(str(value))


def as_text(cell: Cell) -> str:
    return str(cell) if cell == cell else ""
