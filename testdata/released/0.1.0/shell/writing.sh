# Formats, linked tables and folder jobs.
source "$(dirname "$0")/checks.bash"

record='{"n":1,"s":"a,\"b\"","e":"","z":null}'
flat "$record" --output out.csv
is n,s,e,z '1,"a,""b""","",' <out.csv
flat "$record" -o out.tsv
is $'n\ts\te\tz' $'1\t"a,""b"""\t""\t' <out.tsv
flat "$record" -o out.ndjson
is "$record" <out.ndjson
flat '{"n":1}' --format csv | is n 1
flat '{"n":1,"m":2}' --format tsv | is $'n\tm' $'1\t2'
flat '{"s":"=1+1","n":-1}' --spreadsheet | is $'\xef\xbb\xbfs,n' "'=1+1,-1"

for codec in snappy zstd gzip none; do
  flatrow flatten orders.ndjson --format parquet --compression "$codec" >out
  [ "$(head -c 4 out)" = PAR1 ]
  flatrow flatten out | is "${ORDERS[@]}"
done
for codec in zstd none; do
  flatrow flatten orders.ndjson --format arrow --compression "$codec" -o out
  [ "$(head -c 6 out)" = ARROW1 ]
  flatrow flatten out | is "${ORDERS[@]}"
done

for output in out.parquet out.arrow; do
  flatrow flatten types.arrow -o "$output"
  flatrow flatten "$output" --format ndjson | tr , '\n' | is '{"flag":true' '"small":-12' \
    '"big":18446744073709551615' '"real":3.0' '"price":1.50' '"day":"2024-01-31"' \
    '"time":"10:30:00.250"' '"local":"2024-01-31T10:30:00"' '"instant":"2024-01-31T10:30:00Z"' \
    '"took":"PT1.500S"' '"bytes":"00ff"' '"uuid":"00000000-0000-0000-0000-000000000001"' \
    '"stock_key":"k"' '"stock_value":1}'
done
flatrow flatten types.arrow --select price --select instant --select bytes |
  is price,instant,bytes 1.50,2024-01-31T10:30:00Z,00ff

echo '{"id":7,"a/b":[{"k":1,"tags":["x","y"]}]} {"id":8,"a/b":[]}' >linked.json
flatrow tables linked.json -o linked --format csv
ls linked | is a_b.csv a_b_tags.csv main.csv
is _row,id 0,7 1,8 <linked/main.csv
is _row,_parent_row,_index,k 0,0,0,1 <linked/a_b.csv
is _row,_parent_row,_index,value 0,0,0,x 1,0,1,y <linked/a_b_tags.csv
flatrow tables orders.ndjson orders.parquet --output twice --rename lines.qty=n --compression zstd
flatrow flatten twice/lines.parquet | is _row,_parent_row,_index,sku,n 0,0,0,A,2 1,0,1,B,1 2,2,0,A,2 3,2,1,B,1

mkdir -p in/day=1 in/day=2
echo '{"id":1}' | gzip >in/day=1/a.json.gz
echo '{"id":2,"tags":["x"]}' >in/day=2/b.json
flatrow flatten in -o job/
find job -name '*.parquet' | sort | is job/day=1/a.parquet job/day=2/b.parquet
flatrow flatten job | is id,tags,day 1,,1 2,x,2

# What is done stays, what is missing or new is written, and an output outlives its input.
ln job/day=1/a.parquet before
rm job/day=2/b.parquet
echo '{"id":3}' >in/day=2/c.json
flatrow flatten in -o job/
[ before -ef job/day=1/a.parquet ]
rm in/day=2/c.json
flatrow flatten in -o job/
flatrow flatten job | is id,tags,day 1,,1 2,x,2 3,,2

mkdir plain grown
echo '{"id":1}' >plain/a.json
echo foreign >grown/a.csv
if flatrow flatten plain -o grown/ --format csv; then false; fi
is foreign <grown/a.csv
flatrow flatten plain -o grown/ --format csv --overwrite
echo '{"new":"x","id":0.5}' >plain/b.json
echo '{"id":oops}' >plain/c.json
exits 1 flatrow flatten plain -o grown/ --format csv --keep-going
cat grown/*.csv | is id,new 1.0, id,new 0.5,x
