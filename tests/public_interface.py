# SPDX-License-Identifier: GPL-3.0-or-later
"""Describes the public interface as JSON. At a release, store the output under tests/release."""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module

import yaml
from gnuradio import risce
from gnuradio.risce.cli.main import COMMANDS

from support import ROOT


def arguments(function):
    """Return [name, kind, default] for each argument; the default only if it is a plain value."""

    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        plain = isinstance(parameter.default, bool | int | float | complex | str | tuple | None)
        return repr(parameter.default) if plain else "optional"

    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p)] for p in parameters if p.name != "self"]


def members(cls):
    """Return the public members that a class has from our code. A block's are its setters."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("gnuradio.risce")]
    names = {name for base in ours for name in vars(base) if name == "__call__" or name[0] != "_"}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    if cls.__name__.islower():
        names = {name for name in names if name in ("set_method", "set_snr_db", "refresh")}
    return {
        name: arguments(member) if callable(member := getattr(cls, name, None)) else None
        for name in sorted(names)
    }


def python_names():
    described = {}
    for name in risce.__all__:
        found = getattr(risce, name)
        if not inspect.isclass(found):
            described[name] = arguments(found)
        elif issubclass(found, Exception):
            described[name] = None
        else:
            described[name] = arguments(found.__init__)
            described |= {f"{name}.{member}": value for member, value in members(found).items()}
    return described


def flags():
    described = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"gnuradio.risce.cli.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                # Whether argparse calls "any number" required depends on the version of Python.
                required = action.required or (action.nargs == "*" and not action.option_strings)
                described[f"{command} {flag}"] = [action.nargs, required]
    return described


def grc_blocks():
    described = {}
    for path in sorted((ROOT / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        for parameter in block.get("parameters", ()):
            described[f"{block['id']} {parameter['id']}"] = [parameter.get("default")]
        for side in ("inputs", "outputs"):
            ports = block.get(side, ())
            streams = [port for port in ports if port["domain"] == "stream"]
            names = [*range(len(streams)), *(port["id"] for port in ports if port not in streams)]
            described |= {f"{block['id']} {side} {name}": None for name in names}
    return described


def describe():
    return {"python": python_names(), "flags": flags(), "grc": grc_blocks()}


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in describe().items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
