"""NumPy's .npz archives, read with limits and without pickle."""

import io
import math
import zipfile

import numpy as np

from jaxsmp.io import errors
from jaxsmp.io.errors import FileFormatError, FilePath, damaged
from jaxsmp.io.programs.arrays import Arrays, build_arrays, check_names


def is_npz(data: bytes) -> bool:
    """Whether `data` are a zip archive that begins with a NumPy array."""
    return data.startswith(b"PK\x03\x04") and b".npy" in data[:300]


def parse_npz(path: FilePath, data: bytes) -> Arrays:
    """A, B and c from an archive."""
    found = unpack_npz(path, data)
    check_names(path, list(found))
    return build_arrays(path, found["A"], found.get("B"), found.get("c"))


def unpack_npz(path: FilePath, data: bytes) -> dict[str, np.ndarray]:
    """Every array in an archive, by name."""
    with damaged(path, ".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > errors.MAX_BYTES:
            raise FileFormatError(
                path, f"it unpacks to over the limit of {errors.MAX_BYTES:,} bytes"
            )
        return {m.filename.removesuffix(".npy"): _read_member(path, archive, m) for m in members}


def _read_member(path: FilePath, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    name, npy = errors.excerpt(member.filename), np.lib.format
    with archive.open(member) as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            cause = "holds pickled objects, which are never loaded; save arrays of numbers"
            raise FileFormatError(path, f"{name} {cause}")
        # NumPy allocates what the header claims before it reads.
        if math.prod(shape) * dtype.itemsize != member.file_size - file.tell():
            raise FileFormatError(path, f"{name} claims the shape {shape}, but its size differs")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
