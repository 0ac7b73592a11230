"""The Python example, and the code of the tutorial with the figures that its text gives."""

import re
import runpy
import subprocess
import textwrap
from pathlib import Path

import pytest

import petscdh2
from problems import ROOT

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text()


def code(language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", TUTORIAL, re.M | re.S)
    assert blocks
    return blocks


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder that looks like the checkout, and takes the outputs."""
    (tmp_path / "build").symlink_to(Path(petscdh2.__file__).parents[2])
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_example(capsys):
    runpy.run_path(str(ROOT / "examples" / "08-python.py"), run_name="__main__")  # it exits if an error is too large
    assert capsys.readouterr().out.count("error") == 2


def test_the_electromagnetic_example(capsys):
    runpy.run_path(str(ROOT / "examples" / "10-efie.py"), run_name="__main__")
    assert "radar cross-section" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["11-elastic-shell.py", "12-fem-bem.py"])
def test_the_coupled_examples(capsys, name):
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert "field: error" in capsys.readouterr().out


def test_the_tutorial_quotes_its_program():
    program = (ROOT / "examples" / "09-tutorial.c").read_text()
    for block in code("c"):
        assert block in program or textwrap.indent(block, "  ") in program


def test_the_tutorials_commands(checkout):
    output = subprocess.run(["bash", "-ec", "".join(code("sh"))], stdout=subprocess.PIPE, text=True, check=True).stdout

    def figure(pattern):
        return float(re.search(pattern, output, re.M)[1])

    assert figure(r"^storage (\d+)%") < 10 and figure(r"^error (\S+)$") <= 1e-4
    assert figure(r"^dh2: (\d+)") <= 10 and figure(r"^none: (\d+)") >= 30
    assert figure(r"exact rows (\S+)") < 2e-4
    assert figure(r"^error +(\S+) in the far field") < 2e-3 and "1 closed, 0 open" in output
    levels = re.findall(r"(\S+) and (\S+) dB", output)
    assert len(levels) == 2 and all(abs(float(coarse) - float(fine)) < 0.05 for coarse, fine in levels)


def test_the_tutorials_python(checkout, capsys):
    exec("".join(code("python")), {})
    amplitude, power = re.fullmatch(r"(\S+) Pa m in front, (\S+) mW\n", capsys.readouterr().out).groups()
    assert f"|f| = {amplitude} in front" in TUTORIAL and f"power of {power} mW" in TUTORIAL
    assert len(list(checkout.glob("*.png"))) == 2
