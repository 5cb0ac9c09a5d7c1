# SPDX-License-Identifier: GPL-3.0-or-later
"""From the other parameters of a network to the S-parameters between its single ports."""

import re

import numpy as np

from ...errors import InputError

# +1 where the parameters take a port's current and give its voltage, and -1 for the reverse.
_PORT_SIGNS = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}
_MODE = re.compile(r"s(\d+)|([dc])(\d+),(\d+)")


def scattering(matrices: np.ndarray, parameter: str, ohms: np.ndarray) -> np.ndarray:
    """Return S = D (P + I)⁻¹ (P − I), for Z, Y, H or G parameters [K, N, N].

    D holds the ports' signs, and P is the parameters normalised to each port's resistance.
    """
    ports = matrices.shape[-1]
    if parameter in "hg" and ports != 2:
        raise InputError(f"{parameter.upper()} parameters need two ports, not {ports}")
    signs = np.resize(_PORT_SIGNS[parameter], ports)
    scales = ohms ** (-signs / 2)
    normalised, identity = matrices * np.outer(scales, scales), np.eye(ports)
    try:
        return signs[:, None] * np.linalg.solve(normalised + identity, normalised - identity)
    except np.linalg.LinAlgError:
        raise InputError(f"these {parameter.upper()} parameters have no S-parameters") from None


def mode_matrix(modes: list[str], ports: int) -> np.ndarray:
    """Return M, which turns the ports' waves into those of modes such as d1,2, c1,2 and s3.

    M is orthogonal, so the single-ended parameters are Mᵀ S M.
    """
    matrix = np.zeros((len(modes), ports))
    for row, mode in zip(matrix, modes, strict=True):
        match = _MODE.fullmatch(mode)
        places = [int(port) - 1 for port in re.findall(r"\d+", mode)]
        if match and all(0 <= place < ports for place in places):
            second_sign = -1 if match[2] == "d" else 1
            row[places] = np.array([1, second_sign]) / np.sqrt(2) if match[2] else 1
    if len(modes) != ports or not np.allclose(matrix @ matrix.T, np.eye(ports)):
        raise InputError(
            f"[Mixed-Mode Order] must name each of the {ports} ports, alone as in S3, "
            "or in a pair as in D1,2 and C1,2"
        )
    return matrix


def mode_resistances(matrix: np.ndarray, ohms: np.ndarray) -> np.ndarray:
    """A differential mode sees a pair's resistances in series, and a common mode in parallel."""
    in_pair, differential = (matrix != 0).sum(axis=1) == 2, (matrix < 0).any(axis=1)
    return (matrix**2 @ ohms) * np.where(in_pair, np.where(differential, 2, 0.5), 1)
