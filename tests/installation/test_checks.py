# SPDX-License-Identifier: GPL-3.0-or-later
import grp
import os
import re
import tempfile
import venv
from pathlib import Path

import pytest
from gnuradio.risce import kernel
from gnuradio.risce.installation import checks, shipped
from gnuradio.risce.installation.dependencies import DEPENDENCIES

from support import ROOT, run_risce


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def test_a_healthy_machine_passes_with_advice_at_most(home, risce_ok, monkeypatch):
    monkeypatch.setattr(checks, "serial_ports", list)  # whatever is plugged in here
    report = risce_ok("doctor")
    assert "ok      GNU Radio: 3.10" in report
    assert "ok      packages" in report
    assert report.endswith("Nothing is broken.\n")


def test_the_doctor_runs_under_a_broken_numpy_and_names_it(home, tmp_path):
    write(tmp_path / "path/numpy/__init__.py", "raise AttributeError('_ARRAY_API not found')")
    done = run_risce("doctor", env=os.environ | {"PYTHONPATH": str(tmp_path / "path")})
    assert (done.returncode, done.stderr) == (1, "")
    assert f"broken  NumPy: the one in {tmp_path}/path hides" in done.stdout
    assert f"take {tmp_path}/path out of PYTHONPATH" in done.stdout


def test_old_and_missing_packages_are_named(tmp_path, monkeypatch):
    write(tmp_path / "path/joblib.py", "__version__ = '1.2.0'")
    write(tmp_path / "path/sigmf.py", "raise ModuleNotFoundError(name='sigmf')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "path"))
    finding = checks.packages()
    assert finding.state == "broken"
    assert "joblib (for sweeps) 1.2.0 is too old: pip install 'joblib>=1.4'" in finding.mend
    assert "sigmf (for recordings) is missing" in finding.mend


def test_a_numpy_that_crashes_in_a_venv_is_to_be_uninstalled(tmp_path):
    venv.create(tmp_path, system_site_packages=True, symlinks=True)
    (site_packages,) = tmp_path.glob("lib/python*/site-packages")
    write(site_packages / "numpy/__init__.py", "import os; os.kill(os.getpid(), 9)")
    finding = checks.gnu_radio(f"{tmp_path}/bin/python")
    assert finding.mend == f"{tmp_path}/bin/python -m pip uninstall numpy"


def test_a_plain_venv_is_the_wrong_interpreter(tmp_path):
    venv.create(tmp_path, symlinks=True)
    finding = checks.gnu_radio(f"{tmp_path}/bin/python")
    assert finding[:2] == ("broken", "interpreter")
    assert "-m venv --system-site-packages" in finding.mend


@pytest.mark.skipif(not kernel.compiled, reason="no kernel")
def test_a_working_kernel_is_found():
    assert checks.kernel().state == "ok"


def test_no_kernel_is_only_advice(tmp_path, monkeypatch):
    monkeypatch.setenv("RISCE_KERNEL", "numpy")
    assert checks.kernel().mend == "unset RISCE_KERNEL"
    monkeypatch.delenv("RISCE_KERNEL")
    monkeypatch.setattr(shipped, "PACKAGE", tmp_path)
    finding = checks.kernel()
    assert finding.state == "advice"
    assert "was not compiled" in finding.text


@pytest.fixture
def devices():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


def test_a_closed_serial_port_names_its_group(devices):
    root = os.geteuid() == 0
    group = grp.getgrnam("dialout") if root else grp.getgrgid(os.getegid())
    for name, mode in [("ttyACM0", 0o666), ("ttyUSB0", 0o060)]:
        (devices / name).touch()
        os.chown(devices / name, -1, group.gr_gid)
        (devices / name).chmod(mode)
    user = os.geteuid()
    os.seteuid(user or 65534)  # root may open anything
    try:
        usable, closed = checks.serial_ports(devices)
    finally:
        os.seteuid(user)
    assert (usable.state, closed.state) == ("ok", "broken")
    assert f"usermod -aG {group.gr_name} " in closed.mend


def test_the_dependencies_are_those_of_pyproject():
    declared = (ROOT / "pyproject.toml").read_text().split("dependencies = [")[1].split("]")[0]
    expected = re.findall(r'"([\w-]+)>=([\d.]+)"', declared)
    assert sorted((each.project, each.oldest) for each in DEPENDENCIES) == sorted(expected)
