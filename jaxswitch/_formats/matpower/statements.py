"""MATLAB source, cut into statements. Comments and strings are blanked, so positions hold."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..._core.wording import refusal

# Stands for `...` and its line break: blank to the grammar, but still a line to count.
CONTINUATION = "\f"

# A quote that follows a value transposes it, and opens no string.
_STRING_OR_COMMENT = re.compile(
    r"""(?P<string>(?<![\w)\]}.'])'(?:[^']|'')*+'|"(?:[^"]|"")*+")|[%#].*|(?P<dots>\.\.\.).*"""
)
_BRACKET = re.compile(r"[\[\](){}]")
_BRACKET_OR_END = re.compile(r"[\[\](){};,\n]")
_CLOSER = {"[": "]", "(": ")", "{": "}"}


class Statement(NamedTuple):
    text: str
    line: int
    start: int  # in the source


def count_lines(code: str) -> int:
    return code.count("\n") + code.count(CONTINUATION)


def split_statements(path: Path, source: str) -> Iterator[Statement]:
    code = "".join(_code_lines(path, source))
    start = position = 0
    line = 1
    closers: list[str] = []
    # Inside brackets only brackets matter, so a table is crossed in one search.
    while match := (_BRACKET if closers else _BRACKET_OR_END).search(code, position):
        mark, position = match[0], match.end()
        if mark in _CLOSER:
            closers.append(_CLOSER[mark])
        elif mark in _CLOSER.values():
            if not closers or closers.pop() != mark:
                raise refusal(path, f"unmatched {mark!r}", line + count_lines(code[start:position]))
        else:
            if (statement := _statement(code[start : position - 1], line, start)).text:
                yield statement
            line += count_lines(code[start:position])
            start = position
    if closers:
        raise refusal(path, f"the file is truncated, or this lacks its {closers[-1]!r}", line)
    if text := (last := _statement(code[start:], line, start)).text:
        # `x / 1e3` cut short is `x / 1`, which is valid and wrong.
        if not re.fullmatch(r"end\w*|return|[\w.\s]+=\s*[\[{\"].*[\]}\"]", text, re.DOTALL):
            raise refusal(path, "the file seems truncated: its last statement has no ';'", line)
        yield last


def _statement(code: str, line: int, start: int) -> Statement:
    blank = code[: len(code) - len(code.lstrip())]
    return Statement(code.strip(), line + count_lines(blank), start + len(blank))


def _code_lines(path: Path, source: str) -> Iterator[str]:
    """Each line with its ending, less comments and the contents of strings."""
    lines = source.replace(CONTINUATION, " ").split("\n")
    block_comments: list[int] = []
    for number, line in enumerate(lines, start=1):
        ending = "\n" if number < len(lines) else ""
        bare = line.strip()
        if bare in ("%{", "#{"):
            block_comments.append(number)
        if block_comments:
            if bare in ("%}", "#}"):
                block_comments.pop()
            yield " " * len(line) + ending
            continue
        code = line.partition("%")[0]
        if "'" in code or '"' in code or "#" in code or "..." in code:
            code = _STRING_OR_COMMENT.sub(_placeholder, line)
        if code.endswith(CONTINUATION):
            code, ending = code.removesuffix(CONTINUATION), CONTINUATION
        yield code.ljust(len(line)) + ending
    if block_comments:
        raise refusal(path, "the file is truncated, or this lacks its '%}'", block_comments[0])


def _placeholder(match: re.Match[str]) -> str:
    if match["string"]:
        return '"' + " " * (len(match[0]) - 2) + '"'  # no model needs a string's content
    return CONTINUATION if match["dots"] else ""
