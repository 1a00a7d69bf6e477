"""Installs environment.yml into a folder with py-rattler, for machines that have no conda."""

import argparse
import asyncio
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import rattler
import yaml

ROOT = Path(__file__).resolve().parents[1]

# The real stack differs from environment.yml in DOLFINx's version, the scalars and the MPI, so
# that the two stacks test both kinds of each.
REAL = {
    "fenics-dolfinx>=0.10,<0.12": "fenics-dolfinx>=0.11,<0.12",
    "petsc=*=complex*": "petsc=*=real*",
}
# For each stack, what takes the place of a spec. dolfinx_mpc brings its own choice of MPI.
STACKS = {
    "complex": {},
    "real": REAL | {"mpich": "openmpi"},
    "mpc": REAL | {"mpich": "dolfinx_mpc"},
}


def match_spec(spec: str) -> str:
    """Returns conda's ``name=version=build`` as ``name version build``, which rattler reads."""
    parts = spec.split("=")
    return " ".join(parts) if len(parts) == 3 and not set(spec) & set("<>!~") else spec


async def install(environment: dict[str, Any], stack: str, prefix: Path) -> None:
    """Solves the conda packages of ``environment`` for this machine, and installs them."""
    specs = [spec for spec in environment["dependencies"] if isinstance(spec, str)]
    specs = [STACKS[stack].get(spec, spec) for spec in specs]
    records = await rattler.solve(
        environment["channels"],
        [match_spec(spec) for spec in specs],
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(records, prefix, show_progress=sys.stderr.isatty())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stack", choices=STACKS)
    parser.add_argument("prefix", type=Path)
    arguments = parser.parse_args()
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    try:
        asyncio.run(install(environment, arguments.stack, arguments.prefix))
    except Exception as error:  # rattler's exceptions have no common base class
        print(f"run: conda-forge's packages could not be installed: {error}", file=sys.stderr)
        return 1
    pip = [arguments.prefix / "bin" / "python", "-m", "pip", "install", "--quiet"]
    quietly = ["--disable-pip-version-check", "--root-user-action=ignore"]
    (listed,) = (entry["pip"] for entry in environment["dependencies"] if isinstance(entry, dict))
    return subprocess.run([*pip, *quietly, *listed], cwd=ROOT, check=False).returncode


if __name__ == "__main__":
    status = main()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)  # py-rattler's threads can abort the interpreter while it shuts down
