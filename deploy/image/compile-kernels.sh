#!/bin/sh
# Compile the kernels into a folder, by running the synthetic demonstration.
set -eu
kernels=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Numba may key its cache by the sources' times, whose fractions an image's layers drop.
package=$(python -c 'import tomodask; print(tomodask.__path__[0])')
find "$package" -name '*.py' -exec touch -t 202001010000 {} +
python -m compileall -q "$package"

HOME=$scratch NUMBA_CACHE_DIR=$kernels tomodask demo --out demo
chmod -R a+rX "$kernels"
