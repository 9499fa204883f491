"""Files: semidefinite programs, graphs, tables, arrays and saved solutions."""

from jaxsmp.io.errors import FileFormatError
from jaxsmp.io.sdpa import read_sdpa, write_sdpa

__all__ = ["FileFormatError", "read_sdpa", "write_sdpa"]
