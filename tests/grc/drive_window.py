# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a program from GRC, works its controls as a user would, and closes its window.

Usage: drive_window.py PROGRAM STEP...

A step is ``snr_db=NUMBER``, ``speed=NUMBER``, ``method=NAME``, ``frames=COUNT`` or
``packets=COUNT``. After each, once the view has drawn a frame that began after it, a line of JSON
says what the window shows.
"""

import json
import math
import re
import runpy
import sys

from PyQt5 import QtCore, QtWidgets

SHOWN = ("valid", "method", "noise_power", "best_power_db")
program, *steps = sys.argv[1:]
sys.argv = [program]
# gr-qtgui would spend over a second importing it, for two blocks that no example has.
sys.modules["matplotlib"] = None
namespace = runpy.run_path(program)
(generated,) = [value for name, value in namespace.items() if name.startswith("risce_")]


class Driven(generated):
    def __init__(self, **parameters):
        super().__init__(**parameters)
        self._script = self._work()
        self._timer = QtCore.QTimer(self, timeout=lambda: next(self._script, None))
        self._timer.start(20)

    def _work(self):
        view = self.view.widget
        for step in steps:
            name, value = step.split("=")
            self.view.refresh()
            wanted = self._newest().get("frame", -1) + 3  # two may be under way
            if name == "snr_db":
                slider = self.findChild(QtWidgets.QSlider)
                slider.setValue(round(float(value) - self._snr_db_range.min))
            elif name == "speed":
                self._speed_win.d_widget.counter.setValue(float(value))
            elif name == "method":
                self.findChild(QtWidgets.QComboBox).setCurrentText(value)
            elif name == "packets":
                while int((re.findall(r"(\d+) in all", self.arrivals) or [0])[0]) < int(value):
                    yield
            else:
                wanted = int(value) - 1
            while self._newest().get("frame", -1) < wanted and "stopped" not in view.status.text():
                yield
            shown = {key: self._newest().get(key) for key in SHOWN}
            shown["remarks"] = view.warnings.text()
            shown["heard"] = [not math.isnan(each) for each in self.view._data.trace().measured]
            print(json.dumps(shown | {"status": view.status.text()}), flush=True)
        self.close()

    def _newest(self):
        return self.view._data._newest or {}


namespace["main"](Driven)
