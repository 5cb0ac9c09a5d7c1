# SPDX-License-Identifier: GPL-3.0-or-later
import os

import pytest


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty home folder, for this process and those that it starts."""
    for name in [name for name in os.environ if name.startswith(("XDG_", "GRC_", "PYTHONUSER"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "home").mkdir()
    return tmp_path / "home"
