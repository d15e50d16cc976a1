#!/bin/sh
# Usage: entrypoint.sh KERNELS COMMAND...
# Numba uses only a cache that it may write to, so the compiled kernels are copied to one.
set -eu
mkdir -p "$HOME" "$NUMBA_CACHE_DIR"
cp -R "$1/." "$NUMBA_CACHE_DIR"
shift
exec "$@"
