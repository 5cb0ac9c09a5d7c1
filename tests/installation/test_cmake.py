# SPDX-License-Identifier: GPL-3.0-or-later
"""CMake without the kernel, which is slow to compile. ./run check-installs does the whole."""

import shutil
import subprocess
import sys

import pytest
from gnuradio.risce.installation import companion

from support import ROOT


def call(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("cmake"), reason="CMake is not installed")
def test_install_and_uninstall(tmp_path, home):
    build, prefix = tmp_path / "build", tmp_path / "a prefix"
    settings = ["-DENABLE_KERNEL=OFF", f"-DPYTHON_EXECUTABLE={sys.executable}"]
    call("cmake", "-S", ROOT, "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}", *settings)
    listed = call("ctest", "--test-dir", build, "--show-only")
    assert f"Total Tests: {len(list(ROOT.glob('tests/**/qa_*.py')))}\n" in listed
    call("cmake", "--install", build)
    assert (prefix / "share/gnuradio/grc/blocks/risce_plan.block.yml").is_file()
    call(prefix / "bin/risce", "grc", "--install")
    code = "from gnuradio import risce; print(risce.__file__)"
    assert call(*companion.interpreter(), "-c", code).startswith(str(prefix))
    call("cmake", "--build", build, "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file() or "risce" in path.name] == []
