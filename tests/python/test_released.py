"""The released names of the package still take their arguments."""

import functools
import inspect
import json

import petscdh2
from problems import ROOT


def test_released_names_and_arguments():
    released = json.loads((ROOT / "tests" / "released" / "python.json").read_text())
    solution = petscdh2.scatter(sphere=2, wavenumber=0.1)
    assert "scatter" in released
    for name, arguments in released.items():
        if arguments is None and name.startswith("Solution.") and name.split(".")[1] in vars(solution):
            continue
        found = functools.reduce(getattr, name.split("."), petscdh2)
        if arguments:
            now, (in_order, by_name) = list(inspect.signature(found).parameters), arguments
            assert now[: len(in_order)] == in_order and set(by_name) <= set(now), name
