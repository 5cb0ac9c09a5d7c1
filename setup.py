# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of the build that pyproject.toml cannot express: the optional C++ kernel."""

from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import setup

ParallelCompile().install()
kernel = Pybind11Extension(
    "gnuradio.risce._kernel",
    sorted(map(str, Path("lib").glob("*.cc"))),
    depends=sorted(map(str, Path("lib").glob("*.h"))),
    cxx_std=17,
    # As in lib/CMakeLists.txt. There is no -march: the kernel picks its instructions when it runs.
    extra_compile_args=["-O3", "-fopenmp-simd", "-fcx-limited-range", "-ffp-contract=fast"],
    optional=True,  # without a compiler, the NumPy path runs
)
setup(ext_modules=[kernel])
