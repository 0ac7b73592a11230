"""Print the rows that paper.sh left in a folder beside the paper's, and draw figure.svg there: paper.py FOLDER"""

import math
import sys
from pathlib import Path
from typing import NamedTuple

SIZES = [16, 24, 32, 48, 64, 96, 128, 192]
METHODS = ["full", "sampled"]

# Largest rank, KiB / n and error for each M, from the tables of S. Boerm, arXiv:1510.07087.
PAPER = {
    "table1": {16: (19, 24.2, 6.4e-6), 24: (26, 44.6, 5.7e-6), 32: (29, 61.4, 7.3e-6), 48: (34, 83.2, 7.3e-6),
               64: (38, 93.5, 8.0e-6), 96: (38, 97.0, 9.2e-6), 128: (41, 102.1, 7.5e-6), 192: (46, 115.8, 8.2e-6)},
    "table2": {16: (22, 24.9, 8.8e-6), 24: (29, 46.6, 8.1e-6), 32: (33, 65.4, 1.0e-5), 48: (38, 88.5, 1.3e-5),
               64: (41, 100.3, 1.4e-5), 96: (38, 102.3, 1.7e-5), 128: (42, 107.9, 1.5e-5), 192: (46, 121.4, 1.9e-5)},
    "table3": {32: (49, 15.7, 4.1e-5), 48: (72, 18.0, 4.7e-5), 64: (71, 19.9, 5.0e-5), 96: (104, 21.9, 5.3e-5),
               128: (147, 23.7, 5.1e-5)},
    "aca": {32: (40, 30.0, 8.5e-5), 48: (54, 40.1, 1.2e-4), 64: (71, 50.0, 1.9e-4), 96: (102, 67.3, 2.4e-4),
            128: (143, 86.1, 2.8e-4)},
}


class Row(NamedTuple):
    row_basis: float
    column_basis: float
    projection: float
    setup: float
    rank: float
    kib: float
    product: float
    error: float
    peak: float


def read(folder: Path, name: str) -> dict[int, Row]:
    paths = {size: folder / f"{name}-{size}.row" for size in SIZES}
    return {size: Row(*map(float, path.read_text().split())) for size, path in paths.items() if path.exists()}


def short(error: float) -> str:
    return f"{error:.1e}".replace("e-0", "e-")


def rough(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def beside(row: Row, paper: tuple[int, float, float] | None) -> list[str]:
    ours = [f"{row.rank:.0f}", f"{row.kib:.1f}", short(row.error)]
    return [f"{a} ({b})" for a, b in zip(ours, [paper[0], paper[1], short(paper[2])], strict=False)] if paper else ours


def table(title: str, head: list[str], lines: list[tuple[int, list[str]]]) -> None:
    print(f"\n{title}\n\n| n | κ | {' | '.join(head)} |\n|{'--:|' * (len(head) + 2)}")
    for size, cells in sorted(lines, key=lambda line: line[0]):
        print(f"| {8 * size * size} | {size // 2} | {' | '.join(cells)} |")


def tables(folder: Path) -> None:
    figures = ["largest rank", "KiB / n", "error"]
    for name in ["table1", "table2", "table3"]:
        lines = [(size, [method, *map(rough, row[:3]), rough(row.product), *beside(row, PAPER[name].get(size))])
                 for method in METHODS for size, row in read(folder, f"{name}-{method}").items()]
        table(f"Table {name[-1]}", ["", "rows, s", "columns, s", "projection, s", "product, s", *figures], lines)
    head = ["set-up, s", "product, s", *figures]
    table("Table 3, ACA", head, [(size, [rough(row.setup), rough(row.product), *beside(row, PAPER["aca"].get(size))])
                                 for size, row in read(folder, "table3-aca").items()])
    for name, title in [("defaults-slp", "Defaults, V"), ("defaults-dlp", "Defaults, M/2 + K"),
                        ("recompressed", "Recompression of V from 1e-5 to 1e-4")]:
        table(title, head, [(size, [rough(row.setup), rough(row.product), *beside(row, None)])
                            for size, row in read(folder, name).items()])
    names = {"order3-slp": "V, order 3", "order5-slp": "V, order 5", "order0-slp": "V, chosen orders",
             "blocks-slp": "V, `full`", "order0-dlp": "M/2 + K, chosen orders", "blocks-dlp": "M/2 + K, `full`"}
    table("Interpolation", ["", "set-up, s", "peak KiB / n", *figures],
          [(size, [title, rough(row.setup), rough(row.peak), *beside(row, None)])
           for name, title in names.items() for size, row in read(folder, name).items()])


def panel(left: int, title: str, curves: list[tuple[str, bool, dict[int, float]]]) -> list[str]:
    """A linear axis over log n. A curve is a colour, whether it is sampled, and the value for each M."""
    most = max((value for _, _, points in curves for value in points.values()), default=1)
    unit = 10 ** math.floor(math.log10(most))
    step = next(step for step in (unit / 5, unit / 2, unit, 2 * unit) if 5 * step >= most)

    def x(size: int) -> float:
        return left + 60 + 320 * math.log(size / 16) / math.log(12)

    def y(value: float) -> float:
        return 250 - 42 * value / step

    out = [f'<text x="{left + 50}" y="22" font-weight="bold">{title}</text>']
    for k in range(6):
        out.append(f'<path d="M{left + 50} {y(k * step):.0f}h340" stroke="#ddd"/>')
        out.append(f'<text x="{left + 44}" y="{y(k * step) + 4:.0f}" text-anchor="end">{k * step:.3g}</text>')
    out += [f'<text x="{x(size):.0f}" y="268" text-anchor="middle">{8 * size * size}</text>' for size in SIZES[::2]]
    out.append(f'<text x="{left + 382}" y="268">n</text>')
    for colour, sampled, points in curves:
        places = [(f"{x(size):.1f}", f"{y(value):.1f}") for size, value in points.items()]
        out.append(f'<polyline points="{" ".join(map(",".join, places))}" fill="none" stroke="{colour}"/>')
        fill = "white" if sampled else colour
        out += [f'<circle cx="{a}" cy="{b}" r="3.5" fill="{fill}" stroke="{colour}"/>' for a, b in places]
    return out


def figure(folder: Path) -> None:
    colours = {"table1": "#1f6fb4", "table2": "#d0561c"}
    runs = [(colour, method == "sampled", read(folder, f"{name}-{method}"))
            for name, colour in colours.items() for method in METHODS]
    times = [(colour, sampled, {m: 1e9 * sum(row[:3]) / ((8 * m * m) ** 2 * row.rank) for m, row in rows.items()})
             for colour, sampled, rows in runs]
    sizes = [(colour, sampled, {m: row.kib / row.rank for m, row in rows.items()}) for colour, sampled, rows in runs]
    parts = ['<svg xmlns="http://www.w3.org/2000/svg" width="820" height="304" font-family="sans-serif" font-size="13">',
             '<rect width="820" height="304" fill="white"/>',
             *panel(0, "time / n²k, in ns", times), *panel(410, "storage / nk, in KiB", sizes),
             f'<text x="50" y="294" fill="{colours["table1"]}">single layer</text>',
             f'<text x="150" y="294" fill="{colours["table2"]}">double layer</text>',
             '<text x="260" y="294">filled points: full; open points: sampled</text>', "</svg>\n"]
    (folder / "figure.svg").write_text("\n".join(parts), encoding="utf-8")


if __name__ == "__main__":
    tables(Path(sys.argv[1]))
    figure(Path(sys.argv[1]))
