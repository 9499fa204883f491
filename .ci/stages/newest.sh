# The core tests on the newest JAX, which needs Python 3.12 or later.
source .ci/common.sh

python=$(find_python 3.13 3.12) ||
    not_run "the newest JAX. Neither Python 3.13 nor 3.12 is on PATH or in pyenv."
new_environment newest "$python" "jax>=0.12" ".[test]"
core_tests newest
