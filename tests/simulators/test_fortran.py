"""Tables that gfortran really wrote. The right values are those that Fortran reads back."""

import math
import subprocess

import numpy as np
import pytest

from tests.support import covers, monte_carlo, program, study, write
from uq.simulators.columns import read_column
from uq.simulators.patterns import read_matches
from uq.simulators.unreadable import Unreadable

# It writes each row in the given format, and to stderr what that format reads from the row.
TABLE = """
    program table
      character(200) :: form, line
      real(8) :: x(3)
      integer :: step, status
      call get_command_argument(1, form)
      do
        read (*, *, iostat=status) step, x
        if (status /= 0) exit
        if (index(form, 'I') > 0) then
          write (*, form) step, x
          write (line, form, iostat=status) step, x
          read (line, form, iostat=status) step, x
        else
          write (*, form) x
          write (line, form, iostat=status) x
          read (line, form, iostat=status) x
        end if
        write (0, '(3ES26.17E3)') x
      end do
    end program
"""
ROOMY = ["(I5,3ES14.5)", "(I5,3E15.6)", "(I5,3D15.6)", "(I5,1P3E14.5)", "(3ES15.5E3)", "(3EN16.4)"]
SIGNS_TOUCH = ["(I5,3ES12.5)", "(3ES12.5)", "(I3,3E12.5)", "(I5,3D12.5)", "(3ES13.5E3)"]
SIGNS_TOUCH += ["(I5,SP,3ES12.5)", "(I5,3G12.5)", "(DC,I5,3ES12.5)", "(I2,3ES9.2)"]
DIGITS_TOUCH = ["(I5,3F8.3)", "(3F8.3)", "(I5,3ES11.5)", "(3E11.5)", "(I4,3F6.1)", "(3F7.0)"]
DIGITS_TOUCH += ["(I5,F8.3,ES11.5,F6.2)", "(1X,I3,3F10.5)", "(I5,1X,3G11.5)"]


@pytest.fixture(scope="module")
def fortran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fortran")
    source = write(folder / "table.f90", TABLE)
    subprocess.run([program("gfortran", "gfortran"), source, "-o", folder / "table"], check=True)

    def run(form, rows):
        """The table's text, its values with NaN for an overflow, and their first column."""
        given = "".join(f"{i} {' '.join(map(str, row))}\n" for i, row in enumerate(rows, 1))
        done = subprocess.run([folder / "table", form], input=given, capture_output=True, text=True)
        values = np.loadtxt(done.stderr.splitlines(), ndmin=2)
        return done.stdout, np.where(np.isfinite(values), values, np.nan), 1 + ("I" in form)

    return run


def random_rows(rng, exponents):
    size = rng.integers(2, 6), 3
    return rng.choice([-1, 1], size) * rng.uniform(1, 9, size) * 10.0 ** rng.choice(exponents, size)


@pytest.mark.parametrize("form", ROOMY + SIGNS_TOUCH)
def test_fields_that_part_at_a_sign_are_read(fortran, form):
    rng = np.random.default_rng(0)
    for _ in range(20):
        text, values, first = fortran(form, random_rows(rng, [-120, -3, -1, 0, 0, 2, 5, 105]))
        for index, expected in enumerate(values.T):
            assert read_column(f" RESULTS\n{text} END\n", first + index) == expected.tolist(), text


@pytest.mark.parametrize("form", DIGITS_TOUCH)
def test_any_row_is_read_rightly_or_refused(fortran, form):
    rng, right = np.random.default_rng(1), 0
    for _ in range(60):
        rows = random_rows(rng, [-105, -1, 0, 0, 1, 2, 3, 3, 6, 105])
        rows[rng.integers(len(rows))] = 0.5, 0.25, 1.5
        rows[rng.random(rows.shape) < 0.04] = rng.choice([np.nan, np.inf, -np.inf])
        text, values, first = fortran(form, rows)
        for index, expected in enumerate(values.T):
            try:
                found = read_column(text, first + index)
            except Unreadable:
                # With a digit in every place of every row, nothing shows where the fields part.
                assert "11.5" in form, text
                continue
            assert len(found) == len(rows), text
            for line, ours, theirs in zip(text.splitlines(), found, expected, strict=True):
                if "*" not in line:  # Fortran cannot read such a line back
                    assert ours == pytest.approx(theirs, nan_ok=True), text
            near = np.isclose(found, rows[:, index], rtol=1e-3, atol=0.51)
            assert (near | np.isnan(found)).all(), text
            right += 1
    assert right or "11.5" in form


@pytest.mark.parametrize("form", ["(I5,3F8.3)", "(3F8.3)", "(I5,3F3.0)"])
def test_a_row_that_overflowed_is_not_passed_over(fortran, form):
    text, _, first = fortran(form, [[1, 2, 3], [1e9, 1e9, 1e9], [1, 2, 1e9], [4, 5, 6]])
    assert read_column(text, first + 1) == pytest.approx([2, math.nan, 2, 5], nan_ok=True)


def test_a_record_that_fills_several_lines_is_refused(fortran):
    with pytest.raises(Unreadable, match="fewer columns"):
        read_column(fortran("(2ES12.5)", [[1, 2, 3]] * 2)[0], 1)


@pytest.mark.parametrize("form", ["(I5,3ES12.5)", "(I5,3E12.5)", "(I5,3F8.3)"])
@pytest.mark.parametrize(
    "regex",
    [r"^\s*\d+\s+\S+\s+(\S+)", r"^\s*\d+\s+[-+.\dE]+\s+([-+]?\d+\.\d+(?:E[-+]\d+)?)\s"],
)
@pytest.mark.parametrize("odd", [-0.95, -123.5, 1234.5, 1.234e104, 1.234e-104, np.nan, -np.inf])
def test_a_regex_passes_over_no_row(fortran, form, regex, odd):
    text, values, _ = fortran(form, [[0.1, 1, 7], [0.2, odd, 8], [0.3, 2, 9]])
    expected = [1, math.nan if "*" in text else values[1, 1], 2]
    assert read_matches(text, regex) == pytest.approx(expected, nan_ok=True, abs=0), text


@pytest.mark.parametrize("first", [1e9, np.nan])
def test_a_regex_does_not_lose_a_row_to_another_of_its_fields(fortran, first):
    text = fortran("(I5,3F8.3)", [[0.1, 1, 7], [first, 5, 8], [0.3, 2, 9]])[0]
    with pytest.raises(Unreadable, match="line 2"):
        read_matches(text, r"^ +\d+ +[\d.]+ +([\d.]+)")


def test_a_history_whose_fields_touch_gives_the_right_probability(answer):
    script = 'BEGIN { f="%5d%12.5E%12.5E\\n"; printf f,1,.1,1; printf f,2,.2,{{ x }} }'
    model = {"command": ["awk", script], "outputs": {"y": {"column": 3, "reduce": "min"}}}
    result = answer(study(model, monte_carlo("y < 0", 100, require={"below": 0.05})))
    assert covers(result["interval"], 0.5)
    assert result["verdict"] == "violated"
