import pytest


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file whose name says nothing about its format."""

    def write(content):
        path = tmp_path / "INPUT.XYZ"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
