# The README's test command, word for word.
source .ci/common.sh

command='python3 -m venv .venv && .venv/bin/pip install -q ".[test]" && .venv/bin/pytest -n 2'
if ! grep -qF -- "$command" README.md; then
    echo "README.md no longer gives the command that is checked here: $command" >&2
    exit 1
fi
bash -c "$command"
rm -rf .venv
