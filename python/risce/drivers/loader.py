# SPDX-License-Identifier: GPL-3.0-or-later
"""Open the driver that a user names."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..errors import BenchError, InputError
from ..model.surface import Surface
from ..user_code import SPEC, describe, read_source, run_source
from .driver import SurfaceDriver


def open_driver(spec: str, surface: Surface) -> SurfaceDriver:
    """Open a surface. Close the driver afterwards, or use it in a ``with`` statement.

    Args:
        spec: the serial port of an OpenSourceRIS board, or ``file.py:Class[:argument]`` for a
            subclass of ``SurfaceDriver``. That file is run, as any Python program would be.
        surface: what the device is.

    The driver raises ``InputError`` for a pattern that does not fit the surface, ``PassingFault``
    where trying again may help, and ``BenchError`` for all else, whatever a user's class raises.
    """
    if not spec.strip():
        raise InputError("name the surface's serial port, or a driver as file.py:Class[:argument]")
    if match := SPEC.fullmatch(spec):
        driver_class = _load_class(Path(match["file"]).expanduser(), match["name"])
        arguments = [match["argument"]] if match["argument"] else []
    else:
        from .opensourceris import OpenSourceRis

        driver_class, arguments = OpenSourceRis, [spec]
    try:
        inspect.signature(driver_class).bind(surface, *arguments)
    except TypeError as error:
        raise InputError(f"{spec} does not fit {driver_class.__name__}: {error}") from None
    with _as_bench_error(driver_class):
        return _CheckedDriver(surface, driver_class(surface, *arguments))


def _load_class(file: Path, name: str | None) -> type[SurfaceDriver]:
    found = run_source(read_source(file, name, "driver"), file, "driver").get(name or "")
    if not (inspect.isclass(found) and issubclass(found, SurfaceDriver)):
        raise InputError(f"{file} has no subclass of risce.SurfaceDriver named {name}")
    if inspect.isabstract(found):
        raise InputError(f"{name} in {file} must define set_pattern(self, states)")
    return found


class _CheckedDriver(SurfaceDriver):
    """Checks what goes into a driver and what comes out, so that drivers need not."""

    def __init__(self, surface: Surface, driver: SurfaceDriver) -> None:
        super().__init__(surface)
        self._driver = driver

    def set_pattern(self, states: np.ndarray) -> None:
        pattern = np.array(states).ravel()
        if pattern.size != self.surface.elements:
            raise InputError(
                f"the pattern has {pattern.size} elements, "
                f"but the surface has {self.surface.elements}"
            )
        if self.surface.states is not None:
            self.surface.reflections(pattern)  # refuses states that do not exist
            pattern = pattern.real.astype(int)
        elif np.isfinite(pattern).all():
            pattern = pattern.astype(complex)
        else:
            raise InputError("the pattern's reflection coefficients must be finite")
        with self._calling():
            self._driver.set_pattern(pattern)

    def verify(self) -> None:
        with self._calling():
            self._driver.verify()

    def close(self) -> None:
        with self._calling():
            self._driver.close()

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            with _as_bench_error(type(self._driver)):
                yield
        finally:
            self.retries, self.last_fault = self._driver.retries, self._driver.last_fault


@contextmanager
def _as_bench_error(driver_class: type) -> Iterator[None]:
    try:
        yield
    except (BenchError, InputError):
        raise
    except (Exception, SystemExit) as error:
        raise BenchError(f"{driver_class.__name__} failed: {describe(error)}") from error
