"""Draw the first table of a Markdown file as bars: plot.py docs/performance.md > docs/images/peers.svg"""

import sys
from html import escape
from pathlib import Path

PANELS = ["set-up, s", "KiB / n", "product, s"]
LEFT, PANEL, BAR, ROW = 190, 220, 150, 28


def first_table(text: str) -> list[dict[str, str]]:
    block = next(part for part in text.split("\n\n") if part.startswith("|"))
    head, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines())
    return [dict(zip(head, row, strict=False)) for row in rows if row[0].startswith(("petscdh2", "hmat"))]


def main(path: str) -> None:
    rows = first_table(Path(path).read_text(encoding="utf-8"))
    size = f'width="{LEFT + PANEL * len(PANELS)}" height="{ROW * (len(rows) + 1) + 20}"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">')
    print(f'<rect {size} fill="white"/>')
    for i, row in enumerate(rows):
        print(f'<text x="10" y="{ROW * (i + 2)}">{escape(row[""])}</text>')
    for k, name in enumerate(PANELS):
        x, longest = LEFT + k * PANEL, max(float(row[name]) for row in rows)
        print(f'<text x="{x}" y="{ROW - 4}" font-weight="bold">{escape(name)}</text>')
        for i, row in enumerate(rows):
            y, length = ROW * (i + 2), BAR * float(row[name]) / longest
            colour = "#1f6fb4" if row[""] == "petscdh2" else "#a0a0a0"
            print(f'<rect x="{x}" y="{y - 14}" width="{length:.1f}" height="18" fill="{colour}"/>')
            print(f'<text x="{x + length + 6:.1f}" y="{y}">{row[name]}</text>')
    print("</svg>")


if __name__ == "__main__":
    main(sys.argv[1])
