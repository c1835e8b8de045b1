"""Matrices: what is refused, and the keys that settle it. test_written_graphs.py has the usual forms."""

import gzip
import io
import pickle
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from minergy.common import limits
from minergy.common.errors import InputError
from tests.readers.links import both_ways, first_remedy, links_of, remedied
from tests.readers.writers import saved
from tests.support import ROOT

PATH = np.array([[0, 1, 0], [1, 0, 2], [0, 2, 0]])
PATH_LINKS = both_ways({("0", "1"): 1, ("1", "2"): 2})


@pytest.mark.parametrize(
    "content",
    [
        "A = sparse([0 2/2 0; 1, 0, 4 / 2; 0 2 0]);",
        "A = [[0 1 0]; [1 0 2]; [0 2 0]]",
        "%{\nA = [0 1; 1 0];\n%}\nA = [0 1 0\n1 0 ...\n 2\n0 2 0];\nif A(1, 2) == 1, disp(A), end",
        "Out[3]: tensor([[0., 1., 0.],\n        [1., 0., 2.],\n        [0., 2., 0.]])",
        "B =\n\n   1.0e+03 *\n\n 0 0.0010 0\n 0.0010 0 0.0020\n 0 0.0020 0\n",
        "A =\n\n  列 1 至 2\n\n 0 1\n 1 0\n 0 2\n\n  列 3\n\n 0\n 2\n 0\n",
        "Compressed Column Sparse (rows = 3, cols = 3)\n(2, 1) -> 1\n(1, 2) -> 1\n(3, 2) -> 2\n(2, 3) -> 2",
        "# name: n\n# type: scalar\n3\n\n# name: A\n# type: matrix\n# rows: 3\n 0 1 0\n 1 0 2\n 0 2 0\n",
        "[[0, 1], [1, 2, 2]]",
        "E = [0 1 1; 1 2 1; 1 2 0; 2 2 5; 1 2 1];",
        "1 −1 0\n−1 3 −2\n0 −2 2\n",
        gzip.compress(saved(np.save, PATH.astype(np.uint8))),
    ],
)
def test_forms_of_one_matrix(read, content):
    assert links_of(read(content)) == PATH_LINKS


def test_a_sparse_matrix_in_octaves_text_file(read):
    header = "# name: S\n# type: sparse matrix\n# nnz: 2\n# rows: {0}\n# columns: {0}\n"
    directed = read(header.format(4) + "1 2 1\n2 3 5\n")
    assert (directed.agents, links_of(directed)) == (4, {("0", "1"): 1, ("1", "2"): 5})
    assert read(header.format(2) + "2 1 1\n1 2 1\n").names == ["2", "1"]


def test_a_laplacian_may_be_rounded(read):
    rounded = "1,-0.33,-0.33,-0.33\n-0.33,0.33,0,0\n-0.33,0,0.33,0\n-0.33,0,0,0.33\n"
    assert links_of(read(rounded)) == both_ways({("0", leaf): 0.33 for leaf in "123"})


def test_a_laplacian_whose_columns_sum_to_zero_is_the_transpose(read):
    graph = read("0,-1,0\n0,1,-1\n0,0,1\n")
    assert links_of(graph) == {("0", "1"): 1, ("1", "2"): 1}
    assert first_remedy(graph.notes[-1]) == {"row_hears_column": True}


def test_matrix_market_follows_the_same_rules(read):
    text = "%%MatrixMarket matrix coordinate real general\n2 2 2\n2 1 -3\n2 2 3\n"
    assert links_of(read(text)) == {("1", "2"): 3}
    assert links_of(read(text, row_hears_column=False)) == {("2", "1"): 3}


def test_a_pinned_laplacian_gives_its_links_without_weights(read):
    pinned = saved(np.save, [[1, 0, 0], [-2, 2, 0], [0, -1, 2]])
    graph = remedied(read, pinned, match="signs of a Laplacian")
    assert links_of(graph) == {("0", "1"): 1, ("1", "2"): 1}


@pytest.mark.parametrize(
    "content",
    [
        saved(np.savez, W=np.eye(3), A=PATH),
        saved(scipy.io.savemat, {"W": np.eye(3), "A": PATH}),
        "W = [1 0; 0 1];\nA = [0 1 0; 1 0 2; 0 2 0];",
        "A = [0 1 0; 1 0 2; 0 2 0];\nB = [0; 0; 1];",
    ],
)
def test_a_choice_of_arrays_is_left_to_the_user(read, content):
    with pytest.raises(InputError, match=r'"A" \(3 × 3\).*set variable to one of .*"A"'):
        read(content)
    assert links_of(read(content, variable="A")) == PATH_LINKS
    with pytest.raises(InputError, match='did you mean "A"'):
        read(content, variable="a")


def test_a_narrow_array_is_a_table(read):
    assert read(saved(np.save, [[0, 1], [1, 2], [2, 3]])).links == 6
    assert read(saved(np.save, [[0.5, 0], [3.5, 4], [9, 9]]), range=5.0).links == 2
    assert read(saved(np.save, [[0, 1, 5], [1, 2, 5], [2, 3, 5]]), format="edges").links == 6


def test_lists_in_json_keep_their_names_and_take_the_keys_of_arrays(read):
    assert read("[[1.0, 2.0], [2.0, 3.0], [3.0, 1.0]]").names == ["1.0", "2.0", "3.0"]
    assert read("[[1, 2, 5], [2, 3, 5], [3, 1, 5]]").names == ["1", "2", "3"]
    assert read("[[1, 2, 5], [2, 3, 5], [3, 1, 5]]", format="matrix").names == ["0", "1", "2"]
    assert read("[[0.5, 0], [3.5, 4], [9, 9]]", range=5.0).links == 2


def claiming(shape):
    """A .npy file that declares an array and holds none."""
    return saved(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


def sparse_parts(**changes):
    parts = {"format": b"csr", "shape": (2, 2), "data": [1.0], "indices": [1], "indptr": [0, 1, 1]}
    return saved(np.savez, **parts | changes)


def mat_with_shape(value, rows, columns):
    data = saved(scipy.io.savemat, {"A": value})
    return data[:160] + struct.pack("=ii", rows, columns) + data[168:]


ONE_WAY = {("0", "1"): 1, ("1", "2"): 1}
REFUSED = {
    "ellipsis": (str(np.eye(40)), "part of it left out"),
    "sparse ellipsis": (str(scipy.sparse.eye_array(60).tocsr()), "part of it left out"),
    "factor": ("A = 0.5 * [0 1 0; 1 0 1; 0 1 0];", "goes on to compute"),
    "transposed": ("A = [0 1 0; 0 0 1; 0 0 0]';", "goes on to compute"),
    "transposed in numpy": ("A = np.array([[0, 1], [0, 0]]).T", "goes on to compute"),
    "changed later": ("A = [0 1 0; 1 0 1; 0 1 0];\nA(1, 3) = 1;", "goes on to compute"),
    "made symmetric": ("A = [0 1 0; 0 0 1; 0 0 0];\nA = A + A';", "goes on to compute"),
    "symbol": ("A = [0 w; w 0];", '"w" in row 1 is no number'),
    "difference": ("A = [0 3 - 1; 1 0];", '"-" in row 1 is no number'),
    "ragged": ("[[0, 1, 0, 0], [1, 0, 1], [0, 1, 0, 1], [0, 0, 1, 0]]", "row 2 has 3 entries"),
    "cube": (saved(np.save, np.ones((2, 2, 2))), "two dimensions"),
    "complex": (saved(np.save, PATH * 1j), "real numbers"),
    "text": (saved(np.save, [["a", "b"], ["b", "c"]]), "real numbers"),
    "infinite": (saved(np.save, np.where(PATH, PATH, np.inf)), "row 1, column 1 holds inf"),
    "NaN as text": ("nan 1 nan\n1 nan 1\nnan 1 nan\n", "write 0 where there is no link"),
    "infinite as text": ("0 1 Inf\n1 0 2\nInf 2 0\n", "write 0 where there is no link"),
    "empty": (saved(np.save, np.ones((0, 0))), "empty"),
    "pickle": (pickle.dumps(PATH), "a pickle"),
    "claims too much": (claiming((10**6, 10**6)), "above the limit"),
    "cut short": (claiming((7000, 7000)), "too short"),
    "sparse and vast": (sparse_parts(shape=(10**12, 10**12)), "above the limit"),
    "wild index": (sparse_parts(indices=[10**6]), "damaged"),
    "wild pointer": (sparse_parts(indptr=[0, 10**6, 0]), "damaged"),
    "mat claims too much": (mat_with_shape(PATH, 10**6, 10**6), "above the limit"),
    "mat claims cells": (mat_with_shape(np.array([[1]], object), 7000, 7000), "not what its header says"),
    "mat 7.3": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "'-v7'"),
    "mat of text": (saved(scipy.io.savemat, {"title": "lab"}), "no array of numbers"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_bad_matrices_get_a_message(read, case):
    content, message = REFUSED[case]
    with pytest.raises(InputError, match=rf"data\.txt.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("from,to\na,b\n", {"row_hears_column": True}),
        ("graph { a -- b }", {"row_hears_column": False}),
        ("a,b\n", {"variable": "A"}),
        ("a,b\n", {"sheet": "Edges"}),
        (saved(np.save, PATH), {"delimiter": ","}),
    ],
)
def test_a_key_with_no_effect_is_refused(read, content, keys):
    graph = remedied(read, content, **keys, match=f"{next(iter(keys))} has no effect")
    assert links_of(graph) == (PATH_LINKS if isinstance(content, bytes) else both_ways({("a", "b"): 1}))


@pytest.mark.parametrize(
    ("content", "message", "links"),
    [
        (saved(np.save, [[0, 1, 7, 7, 7], [1, 2, 7, 7, 7]]), "must be square", both_ways(ONE_WAY)),
        ("1 0 0\n-1 1 0\n0 -1 1\n", "row 1 sums to 1", ONE_WAY),
        (saved(np.save, -PATH), "is negative", both_ways(ONE_WAY)),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 -1\n", "is negative", {("1", "2"): 1}),
    ],
)
def test_a_key_settles_a_doubtful_matrix(read, content, message, links):
    assert links_of(remedied(read, content, match=message)) == links


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("write", [np.save, np.savez])
def test_nothing_is_unpickled(read, tmp_path, write):
    content = saved(write, np.array([[Touches(tmp_path / "ran")] * 2] * 2))
    with pytest.raises(InputError, match="pickled objects"):
        read(content)
    assert not (tmp_path / "ran").exists()
    loaded = np.load(io.BytesIO(content), allow_pickle=True)
    list(loaded.values() if write is np.savez else loaded)
    assert (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "content",
    [
        saved(np.savez_compressed, np.eye(300)),
        saved(scipy.io.savemat, {"A": np.eye(300)}, do_compression=True),
    ],
    ids=["npz", "mat"],
)
def test_the_limit_on_size_applies_after_unpacking(read, monkeypatch, content):
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    assert len(content) < 10_000
    with pytest.raises(InputError, match="once unpacked"):
        read(content)


def test_an_archive_that_understates_its_size_is_not_unpacked_beyond_it(read):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("A.npy", content := saved(np.save, np.eye(300)))
        archive.filelist[0].file_size, archive.filelist[0].CRC = 200, zlib.crc32(content[:200])
    with pytest.raises(InputError, match="too short"):
        read(file.getvalue())


_DAMAGE = """
import pathlib, random, sys
from minergy.common.errors import InputError
from minergy.scenario.topology.build import build_network
from minergy.scenario.schema.network import NetworkSpec

file, draw, refused = pathlib.Path(sys.argv[1]), random.Random(0), 0
sound = file.read_bytes()
for _ in range(int(sys.argv[2])):
    damaged = bytearray(sound[: draw.choice([None, None, None, draw.randrange(130, len(sound))])])
    for _ in range(draw.randint(1, 3)):
        damaged[draw.randrange(len(damaged))] = draw.choice([0, 1, 5, 8, 14, 15, 255, draw.randrange(256)])
    file.write_bytes(damaged)
    try:
        build_network(NetworkSpec(file=file.name), file.parent, 1)
    except InputError:
        refused += 1
print(refused)
"""


def test_a_damaged_mat_file_does_not_crash_the_interpreter(tmp_path):
    variables = {
        "s": {"A": scipy.sparse.csc_array(PATH), "name": "lab", "more": np.array([1, "a"], object)},
        "x": [1j],
    }
    scipy.io.savemat(tmp_path / "a.mat", variables)
    command = [sys.executable, "-c", _DAMAGE, tmp_path / "a.mat", "2000"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, cwd=ROOT, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert 500 < int(done.stdout) < 2000
