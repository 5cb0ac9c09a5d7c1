# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.risce import InputError, Plan, Surface, load_codebook, load_surface

from array_files import SAVERS, save_npz

ONE_BIT = Surface(rows=2, columns=4, states=(1, -1))
STATES = np.array([[1, 0, 0, 0, 1, 0, 1, 0], [0, 0, 0, 0, 1, 1, 1, 1], [1, 1, 1, 1, 0, 0, 1, 1]])


def matrix(form, separator):
    return "\n".join(separator.join(form % state for state in row) for row in STATES)


@pytest.mark.parametrize(
    "text",
    [
        "pattern\n0x8A\n0x0F\n0xF3\n",
        "My pattern list\nid;Pattern;angle\n1;8A;0,5\n2;0F;1\n3;F3;2",
        "# steered beams\n!0x8A\n\n!0x0F\n!0xF3",
        "8A\n0F\nF3",
        "pattern\n" + matrix("%d", ","),
        matrix("%d", ""),
        matrix("%d", ","),
        matrix("%.18e", " "),
    ],
)
def test_tables(tmp_path, text):
    (tmp_path / "beams").write_text(text)
    np.testing.assert_array_equal(load_codebook(tmp_path / "beams", ONE_BIT).patterns, STATES)


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize(
    "arrays",
    [
        {"states": STATES, "power": np.ones(3)},
        {"states": STATES.reshape(3, 2, 4)},
        {"states": STATES.T.reshape(2, 4, 3)},
        {"omega": 1.0 - 2 * STATES},
        {"beams": STATES.T},
        {"codebook": 1 - 2 * STATES, "angles": np.ones(3)},
    ],
)
def test_arrays(tmp_path, save, arrays):
    codebook = load_codebook(save(tmp_path, **arrays), ONE_BIT)
    np.testing.assert_array_equal(Plan(surface=ONE_BIT, codebook=codebook).states, STATES)


@pytest.mark.parametrize(
    ("surface", "name"),
    [("opensourceris", "a.csv"), ("opensourceris", "a.npz"), ("paper", "a.npz")],
)
def test_what_risce_patterns_writes(risce_ok, tmp_path, surface, name):
    risce_ok("patterns", "--surface", surface, "--blocks", 5, "--out", tmp_path / name)
    plan = Plan(surface=load_surface(surface), codebook=load_codebook(tmp_path / name, surface))
    np.testing.assert_array_equal(plan.omega, Plan(surface=plan.surface, blocks=5).omega)


def test_mistakes_name_the_file_and_the_cause(tmp_path):
    (tmp_path / "beams").write_text("0x8A\n0x0F3")
    for path, surface, cause in [
        (
            tmp_path / "beams",
            ONE_BIT,
            "beams: no column is headed pattern.*: row 2, pattern: .* 3 hex digits",
        ),
        (tmp_path / "beams", None, "--surface"),
        (tmp_path / "absent", ONE_BIT, "absent: No such file"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_codebook(path, surface)
    for arrays, cause in [
        ({"states": STATES + 1}, "state 2 does not exist"),
        ({"states": STATES[:, :7]}, "7 elements, but the surface has 8"),
        ({"a": STATES, "b": STATES}, r"lacks the patterns .*it holds a, b"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_codebook(save_npz(tmp_path, **arrays), ONE_BIT)


@pytest.mark.parametrize("imaginary_unit", "ji")
def test_a_table_of_complex_numbers_holds_reflection_coefficients(tmp_path, imaginary_unit):
    omega, path = np.exp(1j * np.arange(12).reshape(3, 4)), tmp_path / "beams.csv"
    np.savetxt(path, omega, delimiter=",")
    path.write_text(path.read_text().replace("j", imaginary_unit))
    np.testing.assert_allclose(load_codebook(path).patterns, omega)
    path.write_text(path.read_text() + "1,-1\n")
    with pytest.raises(InputError, match="row 4 has 2 coefficients"):
        load_codebook(path)
