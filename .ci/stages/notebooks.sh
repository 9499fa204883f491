# Every notebook, from its first cell to its last.
source .ci/common.sh
use_tools

python .ci/notebooks.py
