#!/bin/sh
# Outside the checkout, follow the README and the guides with a built wheel, each in an empty
# folder. Then run the demo from a git URL, which installs the last commit.
set -eu
python=${PYTHON:-python3}
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

install() {
    "$python" -m venv --clear "$scratch/env"
    "$scratch/env/bin/pip" install --quiet --disable-pip-version-check "$1"
}

"$python" -m pip wheel --quiet --no-deps --wheel-dir "$scratch" .
install "$scratch"/*.whl
cp tests/manual.py "$scratch"
for page in README.md $(printf 'docs/%s.md ' choosing explain one-sequence groups ends additive tensor numpyro); do
    mkdir -p "$scratch/$page"
    (
        cd "$scratch/$page"
        [ "$page" = README.md ] || "$scratch/env/bin/homc" examples >/dev/null
        MPLBACKEND=agg "$scratch/env/bin/python" "$scratch/manual.py" "$checkout/$page" >/dev/null
    )
    echo "passed: $page"
done

install "git+file://$checkout"
(cd "$scratch" && env/bin/homc demo >demo.txt)
grep -x 'Lags found: {1, 4}' "$scratch/demo.txt"
echo "passed: the git URL"
