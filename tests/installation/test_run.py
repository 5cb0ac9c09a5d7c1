# SPDX-License-Identifier: GPL-3.0-or-later
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy

from support import ROOT


@pytest.mark.parametrize("package", [np, scipy])
def test_the_checkouts_venv_uses_the_numerics_that_users_have(package):
    ask = f"import {package.__name__} as package; print(package.__version__)"
    system = subprocess.run([Path(sys.executable).resolve(), "-c", ask], capture_output=True)
    if system.returncode or Path(sys.prefix).resolve() != ROOT / ".venv":
        pytest.skip("./run did not make this environment on the system's packages")
    assert package.__version__ == system.stdout.decode().strip(), "./run test mends this"
