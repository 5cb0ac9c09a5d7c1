# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of the build that pyproject.toml cannot express: file patterns and the C++ kernel."""

from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension, build_ext, has_flag
from setuptools import find_packages, setup

# As in lib/CMakeLists.txt. There is no -march: the kernel picks its instructions when it runs.
FLAGS = ["-O3", "-fopenmp-simd", "-fcx-limited-range", "-ffp-contract=fast"]


class BuildKernel(build_ext):
    def build_extensions(self) -> None:
        # Clang before 18 refuses -fcx-limited-range.
        accepted = [flag for flag in FLAGS if has_flag(self.compiler, flag)]
        self.extensions[0].extra_compile_args += accepted
        super().build_extensions()


def files(folder: str | Path, pattern: str = "*") -> list[str]:
    return sorted(str(path) for path in Path(folder).glob(f"[!.]{pattern}") if path.is_file())


ParallelCompile().install()
kernel = Pybind11Extension(
    "gnuradio.risce._kernel",
    files("lib", "*.cc"),
    depends=files("lib", "*.h"),
    cxx_std=17,
    optional=True,  # without a compiler, the NumPy path runs
)
examples = [
    (str("share/gnuradio/examples/risce" / folder.relative_to("examples")), files(folder))
    for folder in sorted(Path("examples").glob("**"))
    if folder.is_dir() and folder.name != "__pycache__"
]
setup(
    # "gnuradio" itself is not among them: its __init__.py is GNU Radio's own.
    packages=[f"gnuradio.{name}" for name in find_packages("python")],
    ext_modules=[kernel],
    cmdclass={"build_ext": BuildKernel},
    # Where CMake puts them, so that the package finds them in the same way after either.
    data_files=[("share/gnuradio/grc/blocks", files("grc", "*.yml")), *examples],
)
