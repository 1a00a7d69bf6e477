"""Matrix files written by other programs, or by hand to the formats' definitions."""

import gzip
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.linalg
from scipy import sparse

from polesweep import InputError
from polesweep.inputs.matrices.files import read_matrix, variables

from outside import outside

REAL = np.array([[1.5, 0, -2], [0, 0, 4e-9]])
COMPLEX = REAL + 1j * REAL[::-1]
both_kinds = pytest.mark.parametrize("matrix", [REAL, COMPLEX], ids=["real", "complex"])


@pytest.fixture
def path(tmp_path):
    """With no suffix, so that the content has to tell the format."""
    return tmp_path / "matrix"


def check(path, expected, variable=None):
    found = read_matrix(path, variable)
    assert type(found) is sparse.csr_array
    assert found.dtype == (complex if np.iscomplexobj(expected) else float)
    assert np.array_equal(found.toarray(), expected)


def save_73(file, **stored):
    def put(group, name, value):
        def raw(array):
            if array.dtype.kind != "c":
                return array
            return np.ascontiguousarray(array).view([("real", "f8"), ("imag", "f8")])

        if isinstance(value, dict):
            item = group.create_group(name)
            for field in value:
                put(item, field, value[field])
        elif sparse.issparse(value):
            item = group.create_group(name)
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            item["jc"] = value.indptr.astype("u8")
            if value.nnz:
                item["ir"], item["data"] = value.indices.astype("u8"), raw(value.data)
        elif value.size == 0:
            item = group.create_dataset(name, data=np.array(value.shape, "u8"))
            item.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            item = group.create_dataset(name, data=raw(value.T), compression="gzip")
        category = "struct" if isinstance(value, dict) else "char" if name == "title" else "double"
        item.attrs["MATLAB_class"] = np.bytes_(category)

    with h5py.File(file.name, "w", userblock_size=512) as root:
        for name, value in stored.items():
            put(root, name, value)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_petsc(file, matrix, index):
    csr = sparse.csr_array(matrix)
    integers = [1211216, *csr.shape, csr.nnz, *np.diff(csr.indptr), *csr.indices]
    file.write(np.array(integers, index).tobytes())
    file.write(csr.data.astype(csr.dtype.newbyteorder(">")).tobytes())


WRITERS = {
    "mtx": lambda file, a: scipy.io.mmwrite(file, sparse.coo_array(a)),
    "mtx array": scipy.io.mmwrite,
    "mat 4": lambda file, a: scipy.io.savemat(file, {"A": a}, format="4"),
    "mat 4 sparse": lambda file, a: scipy.io.savemat(file, {"A": sparse.csc_array(a)}, format="4"),
    "mat 6": lambda file, a: scipy.io.savemat(file, {"A": a}),
    "mat 6 struct": lambda file, a: scipy.io.savemat(file, {"P": {"A": sparse.csc_array(a)}}),
    "mat 7": lambda file, a: scipy.io.savemat(file, {"A": a, "t": "text"}, do_compression=True),
    "mat 7.3": lambda file, a: save_73(file, A=a),
    "mat 7.3 sparse": lambda file, a: save_73(file, A=sparse.csc_array(a)),
    "npy": np.save,
    "npz": lambda file, a: np.savez(file, A=a, note="text"),
    "npz csc": lambda file, a: sparse.save_npz(file, sparse.csc_matrix(a)),
    "npz coo": lambda file, a: sparse.save_npz(file, sparse.coo_array(a)),
    "petsc": lambda file, a: save_petsc(file, a, ">i4"),
    "petsc 64": lambda file, a: save_petsc(file, a, ">i8"),
}


def write(path, form, matrix):
    with path.open("wb") as file:
        WRITERS[form](file, matrix)
    return path.read_bytes()


@both_kinds
@pytest.mark.parametrize("form", WRITERS)
def test_formats(path, form, matrix):
    write(path, form, matrix)
    check(path, matrix)


@pytest.mark.parametrize("form", WRITERS)
def test_nan_is_named(path, form):
    write(path, form, np.where(REAL == 4e-9, np.nan, REAL))
    with pytest.raises(InputError, match=r"row 2, column 3 .* is nan"):
        read_matrix(path)


@pytest.mark.parametrize("form", WRITERS)
def test_damage_gives_a_matrix_or_one_line(path, form):
    data, random = write(path, form, REAL), np.random.default_rng(0)
    path.write_bytes(data[:-9])
    with pytest.raises(InputError):
        read_matrix(path)
    # The HDF5 library's own robustness is not under test.
    for place in random.integers(len(data), size=0 if "7.3" in form else 30):
        path.write_bytes(data[:place] + random.bytes(1) + data[place + 1 :])
        try:
            read_matrix(path).check_format(full_check=True)
        except InputError as error:
            message = str(error)
        else:
            continue
        assert message.startswith(str(path))
        assert "\n" not in message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate real symmetric\n2 2 2\n1 1 1.5D+1\n2 1 2d0", [[15, 2], [2, 0]]),
        ("coordinate integer symmetric\n% für\n\n2 2 1\n% upper\n1 2 3\n", [[0, 3], [3, 0]]),
        ("COORDINATE PATTERN GENERAL\n2 2 1\n2 1", [[0, 0], [1, 0]]),
        ("coordinate real general\n1 1 2\n1 1 2\n1 1 3", [[5]]),
        ("coordinate real general\n1 2 0", [[0, 0]]),
        ("coordinate complex hermitian\n2 2 1\n2 1 1 2", [[0, 1 - 2j], [1 + 2j, 0]]),
        ("array real symmetric\n3 3\n1\n2\n3\n4\n5\n6", [[1, 2, 3], [2, 4, 5], [3, 5, 6]]),
        ("array real skew-symmetric\n3 3\n1\n2\n3", [[0, -1, -2], [1, 0, -3], [2, 3, 0]]),
    ],
)
def test_matrix_market(path, text, expected):
    text = f"%%MatrixMarket matrix {text}".replace("\n", "\r\n")
    encoded = [text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")]
    for data in [*encoded, gzip.compress(text.encode())]:
        path.write_bytes(data)
        check(path, expected)
    assert variables(path) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("real general\n2 2 1\n% note\n3 1 1", "line 4: .*outside a 2 x 2"),
        ("real general\n2 2 1\n0 1 1", "line 3: .*count from 1"),
        ("real general\n2 2 2\n1 1 1\n2 2 1,5", "line 4: .*decimals with a point"),
        ("real general\n2 2 1\n1 1 1 2", "line 3: .*3 numbers"),
        ("real general\n2 2 99999999999999\n1 1 1", "line 2: .*but 1 follow"),
        ("real general\n99999999999 2 1\n1 1 1", "limit"),
        ("real general\n2 2\n1 1 1", "line 2: .*sizes"),
        ("real symmetric\n2 3 0", "not square"),
        ("real symmetric\n2 2 2\n1 2 1\n2 1 1", "line 3: .*mirror"),
        ("real lower\n2 2 0", "line 1: .*banner"),
    ],
)
def test_matrix_market_refusals(path, text, message):
    path.write_text(f"%%MatrixMarket matrix coordinate {text}")
    with pytest.raises(InputError, match=message):
        read_matrix(path)


@pytest.mark.parametrize("save", [lambda file, **a: scipy.io.savemat(file, a), save_73])
def test_choosing_a_variable(path, save):
    inner = {"A": sparse.csc_array(REAL), "aux": {"Zero": sparse.csc_array((2, 3))}}
    title = np.array([[97]], "u2") if save is save_73 else "a"
    with path.open("wb") as file:
        save(file, Problem=inner, title=title, Ke=REAL, KE=COMPLEX, D=np.empty((0, 3)))
    assert sorted(variables(path)) == ["D", "KE", "Ke", "Problem.A", "Problem.aux.Zero"]
    check(path, REAL, "problem.a")
    check(path, COMPLEX, "KE")
    check(path, np.zeros((2, 3)), "Problem.aux.Zero")
    check(path, np.empty((0, 3)), "D")
    for name, message in {None: "several", "ke": "mean K. or K.", "A": r"mean Problem\.A"}.items():
        with pytest.raises(InputError, match=message):
            read_matrix(path, name)


def test_integers_logicals_and_vectors(tmp_path):
    twice = sparse.coo_array((np.array([200, 100], "u1"), ([0, 0], [0, 0])))
    sparse.save_npz(tmp_path / "a.npz", twice)
    check(tmp_path / "a.npz", [[300]])
    np.savez(tmp_path / "b.npz", mask=[True, False], scalar=3)
    check(tmp_path / "b.npz", [[1], [0]], "mask")
    check(tmp_path / "b.npz", [[3]], "scalar")
    with pytest.raises(InputError, match="single matrix"):
        read_matrix(tmp_path / "a.npz", "K")


def test_what_is_not_a_sound_matrix(tmp_path):
    np.savez(tmp_path / "pickles.npz", K=sparse.csr_array(REAL))
    np.save(tmp_path / "dimensions.npy", np.ones((2, 2, 2)))
    parts = {"format": "csr", "data": [1.0], "indptr": [0, 1]}
    np.savez(tmp_path / "damaged.npz", shape=[1, 1], indices=[10**8], **parts)
    np.savez(tmp_path / "limit.npz", shape=[1, 10**12], indices=[0], **parts)
    (tmp_path / "export.txt").write_text("1 2\n3 4\n")
    (tmp_path / "damaged.petsc").write_bytes(struct.pack(">4i", 1211216, 10**7, 10**7, -1))
    (tmp_path / "several.petsc").write_bytes(struct.pack(">2id", 1211214, 1, 1.0) * 2)
    # SciPy alone crashes on a data type that does not exist.
    data = write(tmp_path / "damaged.mat", "mat 6", REAL)
    (tmp_path / "damaged.mat").write_bytes(data[:176] + b"\xee" + data[177:])
    with h5py.File(tmp_path / "damaged.h5", "w") as file:
        file.create_dataset("A", (20000, 20000), "f8").attrs["MATLAB_class"] = b"double"
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=f"{path.name}: .*{path.stem}"):
            read_matrix(path)


@pytest.mark.parametrize("form", ["aij", "dense", "vector"])
def test_files_that_petsc_writes(path, form):
    from petsc4py import PETSc

    alone, expected = PETSc.COMM_SELF, COMPLEX
    viewer = PETSc.Viewer().createBinary(str(path), "w", comm=alone)
    if form == "vector":
        stored, expected = PETSc.Vec().createWithArray(COMPLEX[0], comm=alone), COMPLEX[:1].T
    elif form == "dense":
        stored = PETSc.Mat().createDense((2, 3), array=np.asfortranarray(COMPLEX), comm=alone)
        viewer.pushFormat(PETSc.Viewer.Format.NATIVE)
    else:
        csr = sparse.csr_array(COMPLEX)
        stored = PETSc.Mat().createAIJ((2, 3), csr=(csr.indptr, csr.indices, csr.data), comm=alone)
    stored.view(viewer)
    viewer.destroy()
    stored.destroy()
    check(path, expected)


def public(name, variable=None):
    return read_matrix(outside(f"systems/{name}"), variable).toarray()


def test_every_public_file_loads():
    for path in outside("systems").iterdir():
        if path.suffix != ".txt":
            assert read_matrix(path, *variables(path)[:1]).nnz


def test_copies_in_two_formats_agree():
    for suffix, name in {"": "K", "_M": "M", "_E": "D", "_B": "B", "_C": "C"}.items():
        assert public(f"LF10{suffix}.mtx") == pytest.approx(public("LF10.mat", name), rel=1e-14)
    for letter, name in zip("mck", "ABC", strict=True):
        copy = public("speaker_box.mat", name)
        assert abs(public(f"speaker107{letter}.petsc") - copy).max() <= 1e-14 * abs(copy).max()


def test_published_eigenvalues():
    inverses = scipy.linalg.eigvalsh(public("bcsstm01.mtx"), public("bcsstk01.mtx"))
    assert 1 / inverses[:-4:-1] == pytest.approx([27.270485, 69.673790, 77.522236], rel=1e-7)


def test_a_published_response():
    a, b, c, w, mag = (public("building.mat", name) for name in ("A", "B", "C", "w", "mag"))
    response = [c @ np.linalg.solve(1j * omega * np.eye(48) - a, b) for omega in w[::20, 0]]
    assert np.abs(response).ravel() == pytest.approx(mag[::20, 0], rel=1e-8)
