# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound a channel through a reconfigurable intelligent surface, and say how to set it.

The names in ``__all__`` are the public interface; the modules behind them are not. Each name is
imported on first use, so that the NumPy API works where GNU Radio is absent.
"""

from importlib import import_module
from typing import Any

from . import former_modules

__version__ = "0.2.0"

former_modules.install()

_NUMPY_API = {
    "Analyser": "meters.analyser",
    "BenchError": "errors",
    "EmulatedBoard": "emulator.board",
    "Estimator": "estimators.estimator",
    "FileChannels": "io.arrays.channel_file",
    "GeometricChannels": "model.geometric",
    "Impairments": "radio.waveform.impairments",
    "InputError": "errors",
    "PassingFault": "errors",
    "Plan": "model.plan",
    "Result": "estimators.result",
    "Room": "model.room",
    "Sounder": "sounder.sounder",
    "Surface": "model.surface",
    "SurfaceDriver": "drivers.driver",
    "Waveform": "model.waveform",
    "load_calibration": "io.config.calibration_file",
    "load_codebook": "io.codebook_file",
    "load_plan": "io.plan_file",
    "load_surface": "io.config.surface_file",
    "save_plan": "io.plan_file",
    "open_driver": "drivers.loader",
}
_GNU_RADIO_API = {
    "adaptive_sounder": "blocks.adaptive_sounder",
    "block_collector": "blocks.block_collector",
    "estimator_sink": "blocks.estimator_sink",
    "frame_sync": "blocks.frame_sync",
    "handshake_loop": "blocks.handshake_loop",
    "link_monitor": "blocks.link_monitor",
    "live_view": "blocks.live_view",
    "ofdm_receiver": "blocks.ofdm_receiver",
    "phase_sequencer": "blocks.phase_sequencer",
    "receive_combiner": "blocks.receive_combiner",
    "receiver": "blocks.receiver",
    "recorder": "blocks.recorder",
    "replay_source": "blocks.replay_source",
    "report_printer": "blocks.report_printer",
    "ris_channel": "blocks.ris_channel",
    "run": "blocks.plumbing.failures",
    "simulated_link": "blocks.simulated_link",
    "simulated_meter": "blocks.simulated_meter",
    "surface_driver": "blocks.surface_driver",
    "training_source": "blocks.training_source",
}
_MODULE_OF = _NUMPY_API | _GNU_RADIO_API
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
