# Style of all code, notebooks included, and types of the library.
source .ci/common.sh
use_tools

ruff check .
ruff format --check .
mypy
