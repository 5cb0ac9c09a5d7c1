# SPDX-License-Identifier: GPL-3.0-or-later
"""Tries each way to install the last commit, in a scratch folder with a home of its own.

Run it as ./run check-installs [NAME...]. It needs the package index, and compiles the kernel.
"""

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import zipfile
from functools import cached_property
from pathlib import Path

import numpy
import scipy

ROOT = Path(__file__).resolve().parents[1]
SYSTEM_PYTHON = Path(sys.executable).resolve()
CHECKS = ("wheel", "sdist", "git", "cmake", "no_compiler", "no_gnuradio", "keeps_numpy")
NOT_FROM_APT = ("h5py<3.16", "joblib>=1.4", "pyserial", "sigmf", "threadpoolctl", "tqdm")


class CheckError(Exception):
    pass


def expect(condition, failure):
    if not condition:
        raise CheckError(failure)


class Checks:
    def __init__(self, folder):
        self.folder = folder
        self.home = folder
        # As in a user's shell, without the checkout's venv.
        path = [each for each in os.get_exec_path() if Path(each) != Path(sys.prefix, "bin")]
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith(("XDG", "GRC"))
        } | {"PATH": os.pathsep.join(path)}
        self.source = folder / "source"
        self.call("git", "clone", ROOT, self.source)

    def call(self, *command, status=0, **variables):
        """Run a build tool, with the user's settings for it. Return all that it printed."""
        command = [str(word) for word in command]
        done = subprocess.run(
            command,
            cwd=self.home,
            env=self.environment | {name: str(value) for name, value in variables.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=1200,
        )
        expect(done.returncode == status, f"{shlex.join(command)}\n{done.stdout[-4000:]}")
        return done.stdout

    def use(self, *command, **options):
        """Run what was installed, as a new user."""
        return self.call(*command, HOME=self.home, **options)

    def venv(self, *requirements, system=True, **variables):
        venv = self.home / "venv"
        self.call(SYSTEM_PYTHON, "-m", "venv", *["--system-site-packages"] * system, venv)
        if requirements:
            self.call(venv / "bin/pip", "install", *requirements, **variables)
        return venv / "bin"

    @cached_property
    def builder(self):
        venv = self.folder / "builder"
        self.call(SYSTEM_PYTHON, "-m", "venv", venv)
        self.call(venv / "bin/pip", "install", "build")
        return venv / "bin/pyproject-build"

    @cached_property
    def wheel_file(self):
        self.call(self.builder, "--wheel", "--outdir", self.folder, self.source)
        return next(self.folder.glob("*.whl"))

    @cached_property
    def sdist_file(self):
        self.call(self.builder, "--sdist", "--outdir", self.folder, self.source)
        return next(self.folder.glob("*.tar.gz"))

    def works(self, risce, kernel="C++"):
        """The demo runs, and so does an example that a plain grcc has compiled."""
        lines = self.use(risce, "demo", "--frames", 2, "--snr-db", 10, "--json").splitlines()
        expect([json.loads(line)["valid"] for line in lines] == [True, True], lines)
        self.use(risce, "grc", "--install")
        report = self.use(risce, "doctor")
        expect(f"kernel: {kernel}" in report and "ok      GRC" in report, report)
        example = self.home / ".local/share/gr-risce/examples/closed_loop.grc"
        self.use("grcc", "-o", "generated", example)
        (program,) = (self.home / "generated").glob("*.py")
        # grcc can leave out the blocks that it does not know, and still succeed.
        expect("risce.receiver(" in program.read_text(), f"{program} lacks our blocks")
        self.use(SYSTEM_PYTHON, program, QT_QPA_PLATFORM="offscreen")
        self.use(risce, "grc", "--uninstall")
        expect("advice  GRC" in self.use(risce, "doctor"), "GRC still finds the blocks")

    def wheel(self):
        with zipfile.ZipFile(self.wheel_file) as wheel:
            names = wheel.namelist()
        expect("gnuradio/__init__.py" not in names, "the wheel has gnuradio/__init__.py")
        for file in self.call("git", "-C", self.source, "ls-files", "grc", "examples").split():
            tail = file[file.index("/") :]
            expect(any(name.endswith(tail) for name in names), f"the wheel lacks {file}")
        self.works(self.venv(self.wheel_file) / "risce")

    def sdist(self):
        with tarfile.open(self.sdist_file) as sdist:
            names = {name.partition("/")[2] for name in sdist.getnames()}
        tracked = self.call("git", "-C", self.source, "ls-files").split()
        lacking = [name for name in tracked if name not in names and not name.startswith(".")]
        expect(not lacking, f"the sdist lacks {lacking}")
        self.works(self.venv(self.sdist_file) / "risce")

    def git(self):
        self.works(self.venv(f"git+{self.source.as_uri()}") / "risce")

    def cmake(self):
        python = self.venv(*NOT_FROM_APT) / "python"
        build, prefix = self.home / "build", self.home / "prefix"
        settings = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPYTHON_EXECUTABLE={python}"]
        self.call("cmake", "-S", self.source, "-B", build, *settings)
        self.call("cmake", "--build", build, "--parallel", min(4, os.cpu_count() or 1))
        self.use("ctest", "--test-dir", build, "--output-on-failure", "--no-tests=error")
        self.call("cmake", "--install", build)
        self.works(prefix / "bin/risce")
        self.call("cmake", "--build", build, "--target", "uninstall")
        left = [path for path in prefix.rglob("*") if path.is_file() or "risce" in path.name]
        expect(not left, f"uninstall left {left}")

    def no_compiler(self):
        absent = self.home / "no-compiler"
        scripts = self.venv("--no-cache-dir", self.sdist_file, CC=absent, CXX=absent)
        self.works(scripts / "risce", kernel="was not compiled")

    def no_gnuradio(self):
        risce = self.venv(self.wheel_file, "numpy>=2", system=False) / "risce"
        lines = self.use(risce, "estimate", self.source / "examples/data/arrays.npz", "--json")
        expect(json.loads(lines.splitlines()[0])["valid"], lines)
        self.use(risce, "sweep", "--trials", 4, "--snr-db", 0, 5, "--blocks", 10, "--out", "curves")
        expect(any((self.home / "curves").glob("*.png")), "the sweep drew nothing")
        refusal = self.use(risce, "demo", status=2)
        expect(refusal.count("\n") == 1 and "needs GNU Radio" in refusal, refusal)
        report = self.use(risce, "doctor", status=1)
        expect("--system-site-packages" in report, report)

    def keeps_numpy(self):
        """pip keeps the system's NumPy and SciPy, even where it finds no other packages."""
        scripts = self.venv(system=False)
        (site_packages,) = scripts.parent.glob("lib/python*/site-packages")
        report = self.home / "report.json"
        kept = set()
        for package in (numpy, scipy):  # first NumPy alone: SciPy must not drag it along
            kept.add(package.__name__)
            for path in Path(package.__file__).parents[1].glob(f"{package.__name__}*"):
                (site_packages / path.name).symlink_to(path)
            for extra in ("", "[cluster]", "[bench]", "[visa]", "[test]"):
                wanted = f"{self.wheel_file}{extra}"
                self.call(scripts / "pip", "install", "--dry-run", "--report", report, wanted)
                installs = json.loads(report.read_text())["install"]
                chosen = {each["metadata"]["name"] for each in installs}
                expect("matplotlib" in chosen and not kept & chosen, f"{wanted} installs {chosen}")


def main():
    parser = argparse.ArgumentParser(prog="./run check-installs", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(CHECKS)} (all)")
    names = parser.parse_args().names or CHECKS
    if unknown := [name for name in names if name not in CHECKS]:
        parser.error(f"there is no check called {unknown[0]}")
    checks = Checks(Path(tempfile.mkdtemp(prefix="risce-installs-")))
    failed = False
    for name in dict.fromkeys(names):
        start = time.monotonic()
        checks.home = checks.folder / name
        checks.home.mkdir()
        try:
            getattr(checks, name)()
        except (CheckError, subprocess.TimeoutExpired) as error:
            failed = True
            print(f"FAILED  {name}: {error}", flush=True)
        else:
            print(f"ok      {name} ({time.monotonic() - start:.0f} s)", flush=True)
    if failed:
        sys.exit(f"The files are in {checks.folder}")
    shutil.rmtree(checks.folder)


if __name__ == "__main__":
    main()
