# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python packages that gr-risce needs. As a script, it prints those that are not usable.

CMake and the doctor run it in the interpreter in question, so it imports nothing of ours.
"""

import re
from importlib import import_module
from typing import NamedTuple


class Dependency(NamedTuple):
    module: str
    project: str
    oldest: str
    debian: str | None  # None where Debian 12 has no package that is new enough
    needed_by: str


# A test holds this to pyproject.toml.
DEPENDENCIES = [
    Dependency("numpy", "numpy", "1.21", "python3-numpy", "everything"),
    Dependency("scipy.linalg", "scipy", "1.8", "python3-scipy", "everything"),
    Dependency("yaml", "PyYAML", "5.4", "python3-yaml", "surface files"),
    Dependency("threadpoolctl", "threadpoolctl", "3.1", "python3-threadpoolctl", "the blocks"),
    Dependency("matplotlib", "matplotlib", "3.5", "python3-matplotlib", "plots"),
    Dependency("h5py", "h5py", "3.6", "python3-h5py", "MATLAB v7.3 files"),
    Dependency("dateutil", "python-dateutil", "2.8", "python3-dateutil", "dates in tables"),
    Dependency("serial", "pyserial", "3.5", "python3-serial", "serial ports"),
    Dependency("zmq", "pyzmq", "22", "python3-zmq", "tune and the emulated bench"),
    Dependency("tqdm", "tqdm", "4.64", "python3-tqdm", "sweeps"),
    Dependency("joblib", "joblib", "1.4", None, "sweeps"),
    Dependency("sigmf", "sigmf", "1.2", None, "recordings"),
]


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def _fault(dependency: Dependency) -> str | None:
    top = dependency.module.partition(".")[0]
    try:
        import_module(dependency.module)
    except Exception as error:  # one built for another NumPy raises nearly anything
        if isinstance(error, ModuleNotFoundError) and error.name == top:
            return "is missing"
        return f"does not import ({' '.join(str(error).split())[:100]})"
    version = getattr(import_module(top), "__version__", dependency.oldest)
    return f"{version} is too old" if _numbers(version) < _numbers(dependency.oldest) else None


if __name__ == "__main__":
    for each in DEPENDENCIES:
        if fault := _fault(each):
            apt = f"sudo apt install {each.debian}, or " if each.debian else ""
            pip = f"pip install '{each.project}>={each.oldest}'"
            print(f"  {each.project} (for {each.needed_by}) {fault}: {apt}{pip}")
