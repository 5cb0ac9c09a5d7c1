# SPDX-License-Identifier: GPL-3.0-or-later
import io

import numpy as np
import pytest
from gnuradio.risce import InputError, Surface
from gnuradio.risce.io.tables.table import read_table, write_patterns
from hypothesis import given
from hypothesis import strategies as st

from support import outside_data

# Each state's reflection is its index, so that omega shows the states.
ONE_BIT = Surface(rows=2, columns=6, states=(0, 1))
FOUR_STATES = Surface(columns=4, states=(0, 1, 2, 3))
PLAIN = "pattern,power_dbm\n0x80A,-45.381\n0x0F3,-50.5\n"
STATES = [[1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0], [0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 1, 1]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def run(text, surface=ONE_BIT, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return list(read_table(path, surface))

    return run


def assert_plain(frames):
    [frame] = frames
    assert (frame.frame, frame.quantity, frame.damage) == (0, "power_db", None)
    assert frame.omega.tolist() == STATES
    assert frame.values.tolist() == [-45.381, -50.5]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.upper(),
        PLAIN.replace("power_dbm", "Power"),
        PLAIN.replace("power_dbm\n", "Power\n,dBm\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\r\r\n") + "\x1a",
        PLAIN.replace("\n", ",,\n,,,\n\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        "power of each pattern\n\n# " + PLAIN.replace(",", "   "),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        'Run 3: pattern, then "power\n\n' + PLAIN,
        PLAIN.replace("0x", ""),
        PLAIN.replace("0x", "!0x"),
        PLAIN.replace("0x", "#0X"),
        PLAIN.replace("0x", "'"),
        PLAIN.replace("-", "−"),
        PLAIN.replace("dbm\n", "dbm\n(hex),[dBm]\n"),
        PLAIN.replace("0x0F3", "# it's \"noisy\n#0xFFF,-1\npattern,power_dbm\n0x0F3"),
        'Power (dBm),Pattern\n"-45,381" ,="80a"\n-50.5 dBm,="0f3"',
        ',pattern,re,im,power_dbm,note\n#1,0x80A,,,-45.381,"two\nlines"\n#2,0x0F3,,,-5.05E+01',
        "pattern,power_db\n100000001010,-45.381\n0000_1111_0011,-50.5",
        'pattern,power_db\n"[1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0]",-45.381\ns000011110011,-50.5',
    ],
)
def test_as_people_save_it(read, text):
    assert_plain(read(text))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250", "shift_jis"]
)
def test_encodings(read, encoding):
    assert_plain(read(f"Bench at 30°\n{PLAIN}", encoding=encoding))


def test_frames_have_their_own_numbers_and_patterns(read):
    rows = ["7,0123,1,2", "3.0,3333,nan,0", "7,3210,-3,4e-3"]
    seventh, third = read("\n".join(["frame,pattern,re,im", *rows]), FOUR_STATES)
    assert (seventh.frame, seventh.quantity, seventh.damage) == (7, "y", None)
    assert seventh.omega.tolist() == [[0, 1, 2, 3], [3, 2, 1, 0]]
    assert seventh.values.tolist() == [1 + 2j, -3 + 0.004j]
    assert (third.frame, third.damage) == (3, None) and np.isnan(third.values).all()


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (("1,234", "0,5"), [1.234, 0.5]),
        (("1,234", "2,500"), [1.234, 2.5]),
        (("1.234", "987"), [1.234, 987]),
        (("1.234,5", "1 234 567"), [1234.5, 1234567]),
        (("1,234.5", "1'234.5"), [1234.5, 1234.5]),
    ],
)
def test_decimals_and_thousands(read, cells, values):
    [frame] = read("pattern;power\n0x80A;{}\n0x0F3;{}".format(*cells))
    assert frame.values.tolist() == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n", "empty"),
        ("pattern,power_dbm\n", "no rows"),
        ("0x80A,-45\n", "no header row"),
        ("pattern,re\n0x80A,1\n", "row 1 has the headings pattern, re, but .*--columns"),
        ("pattern,power,Power\n0x80A,1,2\n", "row 1: there are two columns named power"),
        ("pattern,re,im\n0x80A,1,\n", "the column im is empty"),
        ("pattern,power_dbm\n0x80A,\n", "no measurements yet"),
        ("title\n\n" + PLAIN.replace("0x0F3", ""), "row 5: pattern is empty"),
        (PLAIN.replace("-50.5", "low"), "row 3, power_dbm: 'low' is not a number"),
        (PLAIN.replace("-50.5", "-50,5"), "row 3 has more cells .* decimal commas"),
        (PLAIN.replace("-45", '"-45'), "row 2: a quote is left open"),
        (PLAIN + "\0\0\0", "line 4 holds binary data"),
        (PLAIN.replace("power_dbm", "Power (mW)"), "row 2: power is negative"),
        ("pattern,power\n0x80A,3\n0x0F3,-1", "row 3: power is negative"),
        ("pattern,power\n1,3\n12,1", "numbers such as '1', .* give --codebook"),
        ("pattern;power\n0x80A;987\n0x0F3;1,234", "row 3, power: .* decimals or thousands"),
        ("pattern;power\n0x80A;9,5\n0x0F3;1.234", "row 3, power: .* decimals or thousands"),
        (PLAIN.replace("0x0F3", "0xF3"), "row 3, pattern: .* 2 hex digits, .* needs 3"),
        (PLAIN.replace("0x0F3", "0x0G3"), "row 3, pattern: .* not a hex digit"),
        (PLAIN.replace("0x0F3", "#NAME?"), "row 3, pattern"),
        (PLAIN.replace("0x0F3", "1.00E+05"), "row 3, pattern: a spreadsheet has turned"),
        (PLAIN.replace("0x0F3", "73"), "row 3, pattern: .* dropped leading zeros"),
        ("pattern,power\n100000001010,1\n101,2", "row 3, pattern: .* dropped leading zeros"),
        ("pattern,power\n101,1\n011,2", "row 2, pattern: '101' could be hex, or the state digits"),
        ("pattern,power\n100000001012,1", "row 2, pattern: .* state '2'"),
        ("frame,pattern,power\n1.5,0x80A,1", "row 2, frame: '1.5' is not a whole number"),
        ("frame,pattern,power\n1,0x80A,1\n,0x80A,1", "row 3: frame is empty"),
        ("pattern,power\n" + "0x80A,1\n" * 16_385, "blocks must be from 1 to 16384"),
    ],
    ids=lambda text: text[-20:],
)
def test_mistakes(read, text, cause):
    with pytest.raises(InputError, match=f"table.csv: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("surface", "cause"), [(None, "--surface"), (Surface(), "--surface"), (FOUR_STATES, "hex")]
)
def test_the_surface_must_suit_the_patterns(read, surface, cause):
    with pytest.raises(InputError, match=cause):
        read(PLAIN, surface)


@given(count=st.sampled_from([2, 3, 16, 17, 256]), elements=st.integers(1, 40), seed=st.integers(0))
def test_written_patterns_read_back_and_never_look_like_numbers(read, count, elements, seed):
    surface = Surface(columns=elements, states=tuple(range(count)))
    states = np.random.default_rng(seed).integers(count, size=(3, elements))
    table = io.StringIO()
    write_patterns(table, states, surface)
    assert all(row.startswith(("0x", "s")) for row in table.getvalue().splitlines()[1:])
    [frame] = read(table.getvalue().replace(",\n", ",-40\n"), surface)
    np.testing.assert_array_equal(frame.omega, states)


@given(place=st.integers(0, len(PLAIN)), noise=st.text(',;"\n #.-0x1eF\t', min_size=1, max_size=4))
def test_any_damage_gives_soundings_or_one_line(read, place, noise):
    try:
        frames = read(PLAIN[:place] + noise + PLAIN[place:])
    except InputError as error:
        assert "\n" not in str(error)
    else:
        measured = frames[0].omega[~np.isnan(frames[0].values)]
        assert all(row in STATES for row in measured.tolist())


def test_measured_table():
    surface = Surface(rows=16, columns=16, states=(0, 1))
    [frame] = read_table(outside_data("measured/poznan_columns.csv"), surface)
    assert frame.omega.shape == (82, 256)
    assert frame.omega.reshape(82, 16, 16)[:, :, 7:9].all()
