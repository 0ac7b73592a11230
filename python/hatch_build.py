"""What pip runs to build the package: ./configure and `make python`, in a temporary folder."""

import os
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ADVICE = """
petscdh2 is built on the system's PETSc with complex scalars, and on its SLEPc. On Debian or Ubuntu, first run

    sudo apt-get install gcc make pkg-config mpi-default-bin libopenblas-dev libpetsc-complex-dev libslepc-complex-dev

Elsewhere, configure PETSc with --with-scalar-type=complex, and set PETSC_DIR, PETSC_ARCH and SLEPC_DIR for pip.
"""


class NativeBuild(BuildHookInterface):
    """Adds the library and the commands to the wheel. They use nothing of Python, so the wheel suits any version."""

    def _run(self, *command: str, advice: str = "") -> None:
        variables = {name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "MAKELEVEL")}
        if not shutil.which(command[0]):
            raise SystemExit(f"{command[0]} is missing.\n{ADVICE}")
        if subprocess.run(command, cwd=self.root, env=variables, check=False).returncode:
            raise SystemExit(advice or f"`{' '.join(command)}` has failed.")

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Builds them. An editable installation gets them beside the sources."""
        self._build = tempfile.TemporaryDirectory(prefix="petscdh2-build-")
        flags = f"CFLAGS={os.environ.get('CFLAGS', '-O2')}"
        self._run("bash", "configure", f"--build-dir={self._build.name}", flags, "FC=no", advice=ADVICE)
        self._run("make", f"BUILD={self._build.name}", "python")
        native = Path(self._build.name, "python", "petscdh2", "_native")
        if version == "editable":
            shutil.copytree(native, Path(self.root, "python", "petscdh2", "_native"), dirs_exist_ok=True)
        else:
            build_data["force_include"][str(native)] = "petscdh2/_native"
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
