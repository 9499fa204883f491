# What the stages share. .ci/run sets WORK, a temporary folder, and CHECKOUT.
set -euo pipefail
: "${WORK:?run a stage as: bash .ci/run STAGE}"

# new_environment NAME PYTHON REQUIREMENT...: creates $WORK/NAME and installs into it.
new_environment() {
    "$2" -m venv "$WORK/$1"
    "$WORK/$1/bin/pip" install -q --no-compile "${@:3}"
}

# Puts the development tools on PATH. The first stage that needs them installs them.
use_tools() {
    [[ -d $WORK/tools ]] || new_environment tools python3 ".[dev]"
    PATH=$WORK/tools/bin:$PATH
}

# find_python VERSION...: prints the first of these interpreters that is on PATH or in pyenv.
find_python() {
    local version prefix candidate
    for version in "$@"; do
        prefix=$(pyenv prefix "$version" 2>/dev/null) || prefix=
        # A pyenv shim is on PATH even when its version is not selected, and then it fails.
        for candidate in "python$version" ${prefix:+"$prefix/bin/python"}; do
            "$candidate" -c 'import sys, ensurepip; print(sys.executable)' 2>/dev/null && return
        done
    done
    return 1
}

# not_run REASON: ends the stage with a warning, which .ci/run repeats at its end.
not_run() {
    local rule='!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!!'
    printf '%s\n' "$rule" "WARNING, NOT RUN: $1" "$rule" | tee -a "$WORK/not_run" >&2
    exit 0
}

# core_tests NAME: runs the tests listed in core_tests.txt in the environment $WORK/NAME,
# with the compiler optimising as it does for users.
core_tests() {
    local tests
    mapfile -t tests < <(grep -v '^#' .ci/core_tests.txt)
    "$WORK/$1/bin/python" -V
    "$WORK/$1/bin/pip" freeze | grep -E '^(jax|jaxlib|numpy|scipy|optax)=='
    XLA_FLAGS="" "$WORK/$1/bin/pytest" -q -n 2 "${tests[@]}"
    rm -rf "${WORK:?}/$1"
}
