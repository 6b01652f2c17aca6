# Exit statuses, the standard streams, completions, and the flags of `flatrow sql`.
source "$(dirname "$0")/checks.bash"

echo old >kept.csv
exits 1 flat '{"n":oops}' -o kept.csv
exits 1 flatrow flatten missing.json -o kept.csv
exits 1 flatrow flatten orders.ndjson -o kept.csv/below.csv
exits 2 flatrow flatten orders.ndjson -o kept.csv --no-such-flag
exits 2 flatrow flatten orders.ndjson -o kept.csv --select no.such.path
exits 2 flatrow flatten orders.ndjson -o kept.csv --cast id=no-such-type
exits 2 flatrow flatten orders.ndjson -o kept.csv --explode lines --no-explode
is old <kept.csv
exits 2 flatrow flatten orders.ndjson -o orders.ndjson

seq 100000 >many.json
flatrow flatten many.json | head -n 2 | is value 1

# More than a pipe holds is written first, so the job is running when the signal comes.
stopped() {
  rm -f pipe
  mkfifo pipe
  set -m
  flatrow flatten - -o kept.csv <pipe &
  local job=$!
  set +m
  exec 3>pipe
  cat many.json >&3
  kill "-$1" "$job"
  exits "$2" wait "$job"
  exec 3>&-
  is old <kept.csv
}
stopped INT 130
stopped TERM 143

flat '{"a":[1],"b":[2]}' 2>said | is a,b 1, ,2
[ -s said ]
flat '{"a":[1],"b":[2]}' --quiet 2>said | is a,b 1, ,2
[ ! -s said ]
exits 1 flatrow flatten missing.json --quiet 2>said
[ -s said ]

for shell in bash elvish fish powershell zsh; do
  flatrow completions "$shell" | grep drop-empty >/dev/null
done
flatrow completions bash | bash -n

query="SELECT id, 'x' AS s FROM OPENROWSET(BULK 'orders.parquet', FORMAT='Parquet') AS o"
flatrow sql "$query" --threads 1 --quiet --instance-identity | is id,s 7,x 8,x
echo "$query" >query.sql
flatrow sql --file query.sql --format ndjson | is '{"id":7,"s":"x"}' '{"id":8,"s":"x"}'
flatrow sql -f query.sql -o result.parquet --compression zstd
types result.parquet | is 'id:int64 s:string'
flatrow sql "SELECT '=1' AS s" --spreadsheet --output result.csv
is $'\xef\xbb\xbfs' "'=1" <result.csv
printf "SELECT 'caf\xe9' AS s" >latin.sql
flatrow sql -f latin.sql --encoding windows-1252 | is s café

exits 2 flatrow sql 'SELECT (1'
exits 1 flatrow sql "SELECT CAST(shop AS int) FROM OPENROWSET(BULK 'sales.ndjson', FORMAT='JSON') AS s"
exits 1 flatrow sql "SELECT * FROM OPENROWSET(BULK 'sales.ndjson', FORMAT='JSON') WITH (shop varchar(2)) AS s"
exits 1 flatrow sql "SELECT * FROM OPENROWSET(BULK 'sales.ndjson', FORMAT='JSON') WITH (v int 'strict \$.missing') AS s"

export_to="CREATE EXTERNAL DATA SOURCE here WITH (LOCATION = 'lake')
  CREATE EXTERNAL FILE FORMAT pq WITH (FORMAT_TYPE = PARQUET)
  CREATE EXTERNAL TABLE t WITH (LOCATION = 't/', DATA_SOURCE = here, FILE_FORMAT = pq) AS"
flatrow sql "$export_to $query"
if flatrow sql "$export_to SELECT 1 AS other"; then false; fi
flatrow flatten lake/t/part-00000.parquet | is id,s 7,x 8,x
