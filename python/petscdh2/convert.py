"""python3 -m petscdh2.convert IN OUT.msh: writes a mesh for dh2-scatter, with its groups, names and numbers."""

from __future__ import annotations

import os
import sys

from . import _files, _meshes


def _convert(source: str, target: str) -> None:
    if (converted := _meshes.convert(source, None)) is None:
        raise ValueError(f"{source} is read as it is, or its extension names no known format")
    if os.path.exists(target) and any(file.samefile(target) for file in converted.files):
        raise ValueError(f"{target} is an input")
    for name in converted.names:
        converted.number(name)
    with _files.replacing(target) as draft:
        converted.write(draft)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        _convert(*sys.argv[1:])
    except (ValueError, OSError, ImportError) as error:
        sys.exit(f"petscdh2.convert: {error}")
