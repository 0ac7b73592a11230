"""Writes the reference in api.md from the public headers. With --check, it only tells whether the page is up to date.

A comment describes the declarations that follow it, up to an empty line. Its lines "name - meaning" are the arguments.
A comment "---- Title ----" begins a section, and its arguments hold for the whole section.
"""

import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "api.md"
MARK = "<!-- `make format` writes the rest of this page from the headers. -->\n"

HEADERS = ("petscdh2.h", "petscdh2mesh.h", "petscdh2bem.h", "petscdh2study.h")

ARGUMENT = re.compile(r"^   (\w+(?:, \w+)*) +- (.*(?:\n {6,}\S.*)*)", re.M)
FUNCTION = re.compile(r"^(?:DH2_EXTERN|typedef) \w+ (\w+)\((.*?)\);", re.M | re.S)


def markdown(text: str) -> str:
    """One paragraph, with names of functions and options as code."""
    text = re.sub(r"([*<|])", r"\\\1", " ".join(text.split()))
    text = re.sub(r"\bdocs/([\w-]+\.md)", r"[\1](\1)", text)
    return re.sub(r"\b\w+\(\)|(?<![\w(])-[a-z]\w+", r"`\g<0>`", text)


def split_comment(comment: str) -> tuple[list[str], dict[str, str]]:
    """The paragraphs of a comment, in which a further indentation marks a formula, and its arguments."""
    text = re.sub(r"^ \* ", "   ", "  " + comment[2:-2].rstrip(), flags=re.M)
    parts = [part for part in ARGUMENT.sub("", text).split("\n\n") if part.strip()]
    paragraphs = [part if part.startswith("     ") else wrap(markdown(part)) for part in parts]
    return paragraphs, {names: markdown(meaning) for names, meaning in ARGUMENT.findall(text)}


def pieces(header: str) -> Iterator[tuple[str, str]]:
    """Each comment with its declarations. Either may be empty."""
    body = re.sub(r" /\* NOLINT.*", "", header)
    body = re.sub(r"^#(if|endif|error|include|define (PETSCDH2|DH2_EXTERN)).*\n", "", body, flags=re.M)
    for found in re.finditer(r"^(?:(/\*(?s:.*?)\*/)\n)?((?:(?!/\*).+\n)*)", body, re.M):
        if found[0]:
            yield found[1] or "", found[2]


def check_arguments(code: str, own: dict[str, str], shared: dict[str, str]) -> None:
    """Ends the program unless the comment lists just the arguments that its functions have."""
    functions = FUNCTION.findall(code)
    declared = {name for _, listed in functions for name in re.findall(r"(\w+)(?:\[\d*\])?(?:,|$)", listed)} - {"void"}
    described, by_section = ({name for names in table for name in names.split(", ")} for table in (own, shared))
    if wrong := (declared - described - by_section) | (described - declared):
        sys.exit(f"the comment of {functions[0][0]}() is wrong about the arguments {', '.join(sorted(wrong))}")


def without_macro(declaration: re.Match[str]) -> str:
    """Drops DH2_EXTERN, and keeps the further lines aligned."""
    return declaration[1].replace("\n" + " " * len("DH2_EXTERN "), "\n")


def wrap(paragraph: str, indent: str = "") -> str:
    """Breaks lines as on the other pages, but never before what would begin a list."""
    glued = re.sub(r" (?=[-+>] |\d+\. )", "\0", paragraph)
    lines = textwrap.fill(glued, 120, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)
    return lines.replace("\0", " ")


def describe(name: str, anchors: list[str]) -> tuple[list[str], list[str]]:
    """The rows that a header adds to the index, and its paragraphs. It appends its sections to the anchors."""
    index: list[str] = []
    out = [f"## {name}"]
    shared: dict[str, str] = {}
    arguments: dict[str, str]
    for comment, code in pieces((ROOT / "include" / name).read_text()):
        if section := re.match(r"/\* ---- (.*?) ----(.*)", comment, re.S):
            title, _, remark = " ".join(section[1].split()).partition(". ")
            paragraphs, shared = split_comment(f"/* {remark}{section[2].lstrip()}")
            out += [f"### {title}", *paragraphs]
            anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            repeats = f"-{anchors.count(anchor)}" if anchor in anchors else ""
            anchors.append(anchor)
            index.append(f"| {'' if index else f'`{name}`'} | [{title}](#{anchor}{repeats}) |")
            paragraphs, arguments = [], {}
        else:
            paragraphs, arguments = split_comment(comment) if comment else ([], {})
        check_arguments(code, arguments, shared)
        if code:
            out.append("```c\n" + re.sub(r"DH2_EXTERN (.*?;)", without_macro, code, flags=re.S) + "```")
        if index:
            index[-1] += "".join(f" `{function}`" for function, _ in FUNCTION.findall(code))
        out += paragraphs
        if arguments:
            out.append(
                "\n".join(wrap(f"- `{names}`: {meaning}", "  ") for names, meaning in (shared | arguments).items())
            )
    return [row + " |" for row in index], out


def main() -> None:
    """Keeps the page up to the mark, and replaces the rest."""
    anchors: list[str] = []
    parts = [describe(name, anchors) for name in HEADERS]
    index = "\n".join(
        ["| Header | Section | Functions |", "|---|---|---|", *(row for rows, _ in parts for row in rows)]
    )
    before = PAGE.read_text()
    after = (
        "\n\n".join([before[: before.index(MARK)] + MARK.strip(), index, *(p for _, own in parts for p in own)]) + "\n"
    )
    if after != before and sys.argv[1:] == ["--check"]:
        sys.exit("docs/api.md does not match the headers; run `make format`")
    if after != before:
        PAGE.write_text(after)


if __name__ == "__main__":
    main()
