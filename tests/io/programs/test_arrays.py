import io
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from jaxsmp.io import FileWarning, read_arrays
from tests.io.support import assert_refused

RANDOM = np.random.default_rng(0).normal(size=(3, 3, 3))
A = RANDOM + RANDOM.mT
B, C = np.eye(3), np.arange(3.0)


def saved(kind, **arrays):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, arrays) if kind == "mat" else np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def cells(matrices):
    array = np.empty(len(matrices), object)
    array[:] = matrices
    return array


@pytest.mark.parametrize(
    ("kind", "stored"),
    [
        ("npz", A),
        ("mat", A),
        ("mat", np.moveaxis(A, 0, 2)),
        ("mat", cells(list(A))),
        ("mat", cells([scipy.sparse.csc_array(matrix) for matrix in A])),
    ],
)
def test_layouts_give_one_family(file, kind, stored):
    arrays = read_arrays(file(saved(kind, A=stored, B=B, c=C)))
    matrices = [scipy.sparse.coo_array(matrix).toarray() for matrix in arrays.A]
    np.testing.assert_array_equal(matrices, A)
    np.testing.assert_array_equal(arrays.B, B)
    np.testing.assert_array_equal(arrays.c, C)


@pytest.mark.parametrize("kind", ["npz", "mat"])
@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"X": A}, "named A, B and c, but it holds 'X'"),
        ({"A": A, "b": B}, "holds b but no B"),
        ({"A": A, "B": np.eye(2)}, "B has shape"),
        ({"A": A, "c": np.ones(5)}, "c has shape"),
        ({"A": A * 1j}, "real numbers"),
        ({"A": A, "B": B * np.nan}, "NaN"),
    ],
)
def test_faults_are_named(file, kind, arrays, cause):
    assert_refused(read_arrays, file(saved(kind, **arrays)), None, cause)


@pytest.mark.parametrize("kind", ["npz", "mat"])
def test_cut_files_and_other_variables(file, kind):
    assert_refused(read_arrays, file(saved(kind, A=A, B=B)[:-30]), None, "truncated")
    with pytest.warns(FileWarning, match="'extra'"):
        assert read_arrays(file(saved(kind, A=A, extra=C))).B is None


def test_a_stack_of_unclear_direction_is_refused(file):
    assert_refused(read_arrays, file(saved("mat", A=RANDOM, B=B)), None, "ambiguous")


def test_pickles_are_never_loaded(file):
    assert_refused(read_arrays, file(saved("npz", A=cells([{}, {}]))), None, "pickled")


def test_a_claimed_shape_is_not_allocated(file):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive, archive.open("A.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 3}
        np.lib.format.write_array_header_1_0(member, header)
    assert_refused(read_arrays, file(buffer.getvalue()), None, "claims the shape")
