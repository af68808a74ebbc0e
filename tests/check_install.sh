#!/bin/sh
# Install from a built wheel and from a git URL, outside the checkout, and run the demo with each.
# The git URL installs the last commit.
set -eu
python=${PYTHON:-python3}
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m pip wheel --quiet --no-deps --wheel-dir "$scratch" .
for source in "$scratch"/*.whl "git+file://$checkout"; do
    "$python" -m venv --clear "$scratch/env"
    "$scratch/env/bin/pip" install --quiet --disable-pip-version-check "$source"
    (cd "$scratch" && env/bin/homc demo >demo.txt)
    grep -x 'Lags found: {1, 4}' "$scratch/demo.txt"
    echo "passed: $source"
done
