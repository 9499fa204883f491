# The command line's slow tests, which solve a problem with each command.
source .ci/common.sh
use_tools

pytest -q -n 2 -m slow tests/cli
