# The core tests, with Python and every required dependency at its lower bound.
source .ci/common.sh

python=$(find_python 3.11) || not_run "the oldest JAX. Python 3.11 is not on PATH or in pyenv."
"$python" - >"$WORK/oldest.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    for requirement in tomllib.load(file)["project"]["dependencies"]:
        print(requirement.replace(">=", "=="))
PYTHON
new_environment oldest "$python" -r "$WORK/oldest.txt" ".[test]"
core_tests oldest
