# SPDX-License-Identifier: GPL-3.0-or-later
import pytest

from support import ROOT


@pytest.fixture
def simulator(tmp_path, monkeypatch):
    """Return a function that makes the example's simulated analysers PyVISA's default back end.

    Its arguments are (old, new) changes to their description. No other back end can be opened.
    """
    pyvisa = pytest.importorskip("pyvisa")
    pytest.importorskip("pyvisa_sim")
    real, path = pyvisa.ResourceManager, tmp_path / "analysers.yml"

    def only_simulated(library=""):
        library = library or f"{path}@sim"
        assert library.endswith("@sim")
        return real(library)

    def describe(*changes):
        text = (ROOT / "examples/simulated_analyser.yml").read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text)

    monkeypatch.setattr(pyvisa, "ResourceManager", only_simulated)
    describe()
    return describe
