# SPDX-License-Identifier: MIT
# shellcheck shell=sh
# In a guest: runs a command, and shows its output only if it fails. A failure leaves the file `failed`.
failed=/tmp/failed

check() { # check NAME COMMAND...
  name=$1 log=$(mktemp) began=$(date +%s)
  shift
  if ! timeout 600 "$@" >"$log" 2>&1 </dev/null; then
    printf '%s\nFAILED %s\n' "$(tail -n 40 "$log")" "$name"
    : >"$failed"
  elif grep -q '^\[  SKIPPED' "$log"; then
    echo "skipped $name: $(grep -A1 Skipped "$log" | tail -n 1)"
  elif grep -q '^\[  PASSED  \] 0 tests' "$log"; then
    echo "FAILED $name: there is no such test"
    : >"$failed"
  fi
  took=$(($(date +%s) - began))
  [ "$took" -lt 10 ] || echo "$name took $took s"
}
