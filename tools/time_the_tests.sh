#!/bin/sh
# Run ./test.sh with empty kernel caches, and print its slowest tests and the count of kernels. Arguments go to it.
export PYTEST_ADDOPTS=--durations=30
caches=$(mktemp -d)
trap 'rm -rf "$caches"' EXIT
GADOPT_TALA_CACHE=$caches/ours PYOP2_CACHE_DIR=$caches/pyop2 FIREDRAKE_TSFC_KERNEL_CACHE_DIR=$caches/tsfc \
    "$(dirname "$0")/../test.sh" "$@"
status=$?
echo "kernels: $(find "$caches/ours" -name '*.so' | wc -l) of ours, $(find "$caches/pyop2" -name '*.so' | wc -l) of Firedrake's"
exit $status
