# Rows, names and shaping.
source "$(dirname "$0")/checks.bash"

flatrow flatten orders.ndjson | is "${ORDERS[@]}"
flatrow flatten orders.ndjson --drop-empty | is "${ORDERS[@]:0:3}"
flat '{"a":["x","y"]} {"a":[]}' --index | is a_index,a 0,x 1,y ,
flat '{"id":1,"s":null} {"id":2,"s":{"a":[[1,2],[3]]}}' | is id,s_a 1, 2,1 2,2 2,3

both='{"a":[1,2],"b":["x","y","z"]}'
flat "$both" | is a,b 1, 2, ,x ,y ,z
flat "$both" --siblings stack | is a,b 1, 2, ,x ,y ,z
flat "$both" --siblings zip | is a,b 1,x 2,y ,z
flat "$both" --siblings cross --max-rows-per-record 6 | is a,b 1,x 1,y 1,z 2,x 2,y 2,z
exits 1 flat "$both" --siblings cross --max-rows-per-record 5
some='{"a":[1],"b":["x"]} {"a":[2],"b":[]} {"a":[],"b":[]}'
flat "$some" --siblings zip --drop-empty | is a,b 1,x 2,
flat "$some" --siblings cross --drop-empty | is a,b 1,x

deep='{"s":{"l":[{"k":{"v":1}}]}}'
flat "$deep" --names full | is s_l_k_v 1
flat "$deep" --names short | is k_v 1
flat "$deep" --separator . | is s.l.k.v 1
flat "$deep" --rename s.l.k.v=n | is n 1
flat "$deep" --rename s.l=p | is p_k_v 1
flat '{"a":{"b":1},"a_b":2,"A_B":3,"":4}' | is a_b_3,a_b,A_B_2,_ 1,2,3,4
flat '{"a":1,"b":2}' --rename b=a | is a_2,a 1,2
exits 2 flat '{"a":1,"b":2}' --rename a=x --rename b=x

flatrow flatten orders.ndjson --select '$.user.name' --select id | is user_name,id ann,7 bob,8
flatrow flatten orders.ndjson --exclude user --exclude lines.qty | is id,lines_sku 7,A 7,B 8,
flat '{"labels":{"app.kind":"web","x":1}}' --select 'labels."app.kind"' | is labels_app.kind web
flat "$both" --explode b | is a,b '"[1,2]",x' '"[1,2]",y' '"[1,2]",z'
flat "$both" --no-explode --format ndjson | is "$both"
flat "$both" --spread a=3 --spread b=3 | is a_0,a_1,a_2,b_0,b_1,b_2 1,2,,x,y,z
exits 1 flat "$both" --spread b=2
flat "$deep" --max-depth 2 --format ndjson | is '{"s_l":{"k":{"v":1}}}'
flat '{"s": {"n": 1.50}}' --json s --format ndjson | is '{"s":"{\"n\":1.50}"}'
flat '{"n": 1}' --json '$' --rename '$=all' | is all '"{""n"":1}"'
flat '{"id":1,"p":"{\"t\":[1,2]}"} {"id":2,"p":" "}' --parse-json p | is id,p_t 1,1 1,2 2,
flat '{"m":{"a":1,"b":2}}' --map m | is m_key,m_value a,1 b,2
flatrow flatten orders.ndjson --select id --source-column file |
  is id,file 7,orders.ndjson 8,orders.ndjson

wide=$(for key in $(seq 201); do printf '"k%d":{"v":1},' "$key"; done)
flat "{\"m\":{${wide%,}}}" | sed -n '1,2p' | is m_key,m_value_v k1,1
flat "{\"m\":{${wide%,}}}" --struct m | cut -d, -f1,201 | is m_k1_v,m_k201_v 1,1

# A value, a type, and what they give as text and as a type.
cast() {
  flat "{\"v\":$1}" --cast "v=$2" -o cast.parquet
  flatrow flatten cast.parquet | is v "$3"
  types cast.parquet | is "v:$4"
}
cast '"TRUE"' bool true bool
cast 3.0 int32 3 int32
cast '" 1e3 "' int64 1000 int64
cast '"1.5"' float32 1.5 float32
cast 2 float64 2.0 float64
cast 12345678901234567.1 'decimal(20,2)' 12345678901234567.10 'decimal(20,2)'
cast 12 string 12 string
cast '"2024-01-31T23:00:00-05:00"' date 2024-01-31 date
cast '"31.01.2024"' 'date(%d.%m.%Y)' 2024-01-31 date
cast '"2024-01-31T11:30:00+01:00"' timestamp 2024-01-31T10:30:00Z 'timestamp(us,UTC)'
cast 1706697000 'timestamp(%s)' 2024-01-31T10:30:00Z 'timestamp(us,UTC)'
exits 1 flat '{"v":1.5}' --cast v=int64
flat '{"id":1,"v":"3"} {"id":2,"v":"many"}' --try-cast v=int64 | is id,v 1,3 2,
