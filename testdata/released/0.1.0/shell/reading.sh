# Inputs, the types of JSON, bad records and saved schemas.
source "$(dirname "$0")/checks.bash"

gzip <orders.parquet >no-extension
for input in orders.parquet orders.arrow orders.arrows orders.ndjson.zst no-extension; do
  flatrow flatten "$input" --threads 1 | is "${ORDERS[@]}"
done
cat orders.parquet | flatrow flatten - | is "${ORDERS[@]}"
flatrow flatten orders.ndjson --instance-identity | is "${ORDERS[@]}"

mkdir -p in/day=1 in/day=2
echo '{"a":1}' >in/day=1/x.json
echo '{"b":"x","a":2}' >in/day=2/y.json
echo '{"hidden":1}' | tee in/_ignored.json >in/.ignored.json
flatrow flatten in | is a,b,day 1,,1 2,x,2
flatrow flatten in -o in.parquet
types in.parquet | is 'a:int64 b:string day:string'
flatrow flatten in/day=2/y.json in/day=1/x.json | is b,a x,2 ,1
flatrow flatten 'in/*/*.json' --select a | is a 1 2

flat '{"v":1}' --cast v=int32 -o narrow.parquet
flat '{"v":0.5}' -o float.parquet
flatrow flatten narrow.parquet float.parquet | is v 1.0 0.5

flat '[{"a":1},{"a":2}]' | is a 1 2
flat '1 2' | is value 1 2
flat '{"v":NaN}{"v":-Infinity}' | is v NaN -Infinity
flat '{"page":1,"data":{"items":[{"a":1},{"a":2}]}}' --records data.items | is a 1 2
printf '{"s":"caf\xe9"}' | flatrow flatten - --encoding windows-1252 | is s café
printf '\xff\xfe[\x007\x00]\x00' | flatrow flatten - | is value 7

# Records, the types that they give, and their rows.
infers() {
  flat "$1" -o inferred.parquet
  types inferred.parquet | is "$2"
  flatrow flatten inferred.parquet | is "${@:3}"
}
infers '{"v":1,"b":true}' 'v:int64 b:bool' v,b 1,true
infers '{"v":9223372036854775808}' 'v:decimal(38,0)' v 9223372036854775808
infers "{\"v\":1$(printf '%040d' 0)}" v:string v "1$(printf '%040d' 0)"
infers '{"v":1} {"v":0.5}' v:float64 v 1.0 0.5
infers '{"v":9007199254740993} {"v":0.5}' v:string v 9007199254740993 0.5
infers '{"v":"2024-01-31","w":"007"}' 'v:string w:string' v,w 2024-01-31,007
infers '{"v":1.50} {"v":"x"} {"v":true}' v:string v 1.50 x true
infers '{"v":1} {"v":[2,3]}' v:int64 v 1 2 3
infers '{"fee":1} {"fee":{"net":2}}' 'fee:int64 fee_net:int64' fee,fee_net 1, ,2
infers '{"a":null,"b":{},"c":[]}' 'a:string b:string c:string' a,b,c ,,
infers '{"v":0.5,"v":2}' v:float64 v 2.0

printf '{"n":1}\n{"n":oops}\n{"n":"\xff"}\n{"n":4}\n' >bad.json
exits 1 flatrow flatten bad.json --on-error fail
flatrow flatten bad.json --on-error skip --rejects rejects.ndjson | is n 1 4
flatrow flatten rejects.ndjson --select file --select line --select hex |
  is file,line,hex bad.json,2, bad.json,3,7b226e223a22ff227d
flatrow flatten rejects.ndjson --select record --format ndjson | sed -n 1p |
  is '{"record":"{\"n\":oops}"}'
types rejects.ndjson --select column --select cause | grep 'column:int64.*cause:string' >/dev/null

flatrow schema orders.ndjson --names short --rename user.name=buyer | grep buyer >/dev/null
echo '{"n":0.5,"m":{"k":1},"to":["a"]} {"to":"b"}' >sample.json
flatrow schema sample.json --map m --format json >schema.json
types schema.json --select flatrow_schema | grep flatrow_schema:int64 >/dev/null
flat '{"n":2,"m":{"z":3},"to":"c"}' --schema schema.json --siblings zip |
  is n,m_key,m_value,to 2.0,z,3,c
exits 1 flat '{"n":"text"}' --schema schema.json
exits 1 flat '{"other":1}' --schema schema.json
