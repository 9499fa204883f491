# A wheel and a git URL, each installed with no extra and used outside the checkout.
source .ci/common.sh
use_tools

version=$(python -c 'import runpy; print(runpy.run_path("jaxsmp/_version.py")["__version__"])')
# The wheel is built from the source archive, so this checks that the archive is complete too.
python -m build --outdir "$WORK/dist" . >"$WORK/build.log" 2>&1 || {
    cat "$WORK/build.log" >&2
    exit 1
}
mkdir -p "$WORK/elsewhere"
cd "$WORK/elsewhere"

for requirement in "$WORK"/dist/*.whl "git+file://$CHECKOUT"; do
    echo "--- $requirement"
    new_environment user python "$requirement"
    ls "$WORK"/user/lib/python*/site-packages/jaxsmp/py.typed
    "$WORK/user/bin/jaxsmp" --version | grep -F "$version"
    XDG_CACHE_HOME=$WORK/user/cache "$WORK/user/bin/jaxsmp" demo
    rm -rf "${WORK:?}/user"
done
