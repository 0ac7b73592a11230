"""The Python example."""

import runpy

from problems import ROOT


def test_the_example(capsys):
    runpy.run_path(str(ROOT / "examples" / "08-python.py"), run_name="__main__")  # it exits if an error is too large
    assert capsys.readouterr().out.count("error") == 2
