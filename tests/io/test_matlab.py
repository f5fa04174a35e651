"""The evaluator of .m files, against what MATLAB's rules give, and .mat files of format 7.3."""

import numpy as np
import pytest

from htuc import CaseError, read_case
from htuc.io.matlab import read_m
from tests.io.sources import NETWORK, assert_same, network_file, read_silently


@pytest.fixture
def run(tmp_path):
    def run(code):
        (tmp_path / "case.m").write_text(f"function mpc = case\n{code}\n")
        if isinstance(value := read_m(tmp_path / "case.m", None, [])["x"], CaseError):
            raise value
        return value.tolist()

    return run


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("mpc.x = [1 -2, 3 - 4, 5-6 +7];", [[1, -2, -1, -1, 7]]),
        ("mpc.x = [-2^2, 2^-1, 2^3^2, 1+2*3, 8/2/2, 1d2];", [[-4, 0.5, 64, 7, 2, 100]]),
        ("a = [1 2; 3 4]; mpc.x = [a' * a(:, 1), a(end, :)'.^2];", [[10, 9], [14, 16]]),
        ("a = 1:2:6; a(2, 2) = 9; mpc.x = a;", [[1, 3, 5], [0, 9, 0]]),
        ("a = [1 2; 3 4]; b = a; b(1, 1) = 0; mpc.x = a(a > 1)';", [[3, 2, 4]]),
        ("mpc.x = [1; 2; 3]; mpc.x(2, :) = [];", [[1], [3]]),
        ("define_constants; mpc.x = [PD, PMAX, BR_X, ANGMIN, PF];", [[3, 9, 4, 12, 14]]),
        ("[F, T, R] = idx_brch; mpc.x = R;", [[3]]),
        ("kw = 1; if kw == 0, mpc.x = 1; elseif kw, mpc.x = 2; else mpc.x = 3; end", [[2]]),
        ("mpc.x = 1; % mpc.x = 2;\n%{\nmpc.x = 3;\n%}\nreturn\nmpc.x = 4;", [[1]]),
        ("mpc.x = [round(2.5), sqrt(9), ... more\n max([1 7 2]), size(zeros(4, 2), 1)];", [[3, 3, 7, 4]]),
    ],
)
def test_values(run, code, expected):
    assert run(code) == expected


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("mpc.x = system('ls');", "line 2: .*`system` is no variable"),
        ("mpc.x = 1;\nfor k = 1:3, mpc.x = 2; end", "line 3: .* no `for`"),
        ("a = load('other');\nmpc.x = 2 * a;", "line 2: .*`load`"),
        ("mpc.x = zeros(1e6, 1e6);", "1,000,000,000,000 numbers"),
        ("mpc.x = 1:1e12;", "numbers; the limit"),
        ("mpc.x = [" + "1;" * 400_001 + "];", "more rows than the limit of 400,000"),
        ("a = [1 2]; mpc.x = a(3);", "index 3"),
        ("mpc.x = " + "(" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_evaluated_is_refused_with_its_line(run, code, cause):
    with pytest.raises(CaseError, match=cause):
        run(code)


def test_ohms_and_kilowatts_are_converted_after_the_tables(tmp_path):
    code = """define_constants;
    Zbase = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / Zbase;
    mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 10;"""
    (tmp_path / "feeder.m").write_text(NETWORK + code)
    case = read_silently(tmp_path / "feeder.m")
    np.testing.assert_allclose(case["x"], np.array([0.1, 0.2, 0.3]) / 529)
    assert case["p_load"].values.tolist() == [0, 9, 6]


def test_format_7_3_is_hdf5_with_transposed_matrices(tmp_path):
    h5py = pytest.importorskip("h5py")
    fields = read_m(network_file(tmp_path), None, [])
    with h5py.File(path := tmp_path / "three.mat", "w", userblock_size=512) as file:

        def write(name, value):
            text = isinstance(value, str)
            file[name] = np.array([[ord(it)] for it in value], "u2") if text else value.T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
            return file[name].ref

        for name, value in fields.items():
            write(f"mpc/{name}", value)
        names = [write(f"#refs#/{at}", name) for at, name in enumerate(("Åsen", "B", "C"))]
        file.create_dataset("mpc/bus_name", data=[names], dtype=h5py.ref_dtype)
    case = read_silently(path)
    assert case["user_bus_name"].values.tolist() == ["Åsen", "B", "C"]
    assert_same(case.drop_vars("user_bus_name"), read_case(tmp_path / "three.m"))
