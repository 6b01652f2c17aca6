# What every program here starts with. They run in a copy of ../inputs, with flatrow on the PATH.
set -Eeuo pipefail
trap 'echo "${BASH_SOURCE[0]}:$LINENO failed" >&2' ERR

# Standard input is exactly these lines.
is() { diff -u <(printf '%s\n' "$@") - >&2; }

# The command ends with this status.
exits() {
  local status=0
  "${@:2}" || status=$?
  [ "$status" = "$1" ]
}

# Flattens this JSON text.
flat() { printf '%s\n' "$1" | flatrow flatten - "${@:2}"; }

# Prints each name and type of the saved schema of these inputs, depth first.
types() {
  flatrow schema --format json "$@" | python -c '
import json, sys
def walk(fields):
    for field in fields:
        yield field["name"] + ":" + field["type"]
        yield from walk(field.get("fields", []))
print(*walk(json.load(sys.stdin)["fields"]))'
}

ORDERS=(id,user_name,user_vip,lines_sku,lines_qty 7,ann,true,A,2 7,ann,true,B,1 8,bob,false,,)
