# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets GNU Radio's own Python import a gr-risce that is installed elsewhere, such as in a venv.

``risce grc --install`` copies this file to gnuradio/risce/__init__.py in the user's site-packages,
with a call to ``forward`` at its end; ``risce grc --uninstall`` removes it. Unlike a .pth file, it
does nothing to programs that do not import gr-risce.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any


def forward(package: str, site_packages: list[str]) -> None:
    """Put the real package in the place of this module."""
    spec = _of_this_venv()
    if spec is None:
        if not Path(package).is_dir():
            raise ImportError(f"{package} is gone: run 'risce grc --install' again")
        # Last on the path, so that the NumPy which GNU Radio was built against comes first.
        sys.path += [folder for folder in site_packages if folder not in sys.path]
        spec = spec_from_file_location(__name__, Path(package, "__init__.py"))
    module = sys.modules[__name__] = module_from_spec(spec)
    spec.loader.exec_module(module)


def _of_this_venv() -> Any:
    """A venv sees the user's site-packages too, but keeps to its own gr-risce if it has one."""
    if sys.prefix == sys.base_prefix:
        return None
    here = Path(__file__).parents[1]
    folders = [folder for folder in sys.modules["gnuradio"].__path__ if Path(folder) != here]
    specs = (finder.find_spec(__name__, folders) for finder in sys.meta_path)
    return next((spec for spec in specs if spec and spec.loader), None)
