SELECT * FROM OPENJSON('{"z": null, "s": "x", "n": 1.50, "b": true, "a": [1], "o": {}}');
--> key,value,type
--> z,,0
--> s,x,1
--> n,1.50,2
--> b,true,3
--> a,[1],4
--> o,{},5

SELECT [key], value FROM OPENJSON('{"a": ["x", "y"]}', '$.a') AS j;
--> key,value
--> 0,x
--> 1,y

SELECT * FROM OPENJSON('{"a.b": 1, "a": {"b": 2}, "s": "abcdef", "l": [4, "5"], "odd key": true}')
WITH ([a.b] int, a varchar(9), whole nvarchar(max) '$.a' AS JSON, s varchar(3),
  n int 'strict $.l[1]', odd bit '$."odd key"', missing int 'lax $.no.such');
--> a.b,a,whole,s,n,odd,missing
--> 1,,"{""b"":2}",abc,5,1,

SELECT n FROM OPENJSON('[1, 2]') WITH (n int '$');
--> n
--> 1
--> 2

SELECT JSON_VALUE('{"a": [5]}', '$.a[0]') AS a, JSON_VALUE('{"a": [5]}', '$.a') AS b,
  JSON_QUERY('{"a": [5]}', '$.a') AS c, JSON_QUERY('{"a": [5]}', '$.a[0]') AS d,
  ISJSON('{}') AS e, ISJSON('nope') AS f, ISJSON(NULL) AS g;
--> a,b,c,d,e,f,g
--> 5,,[5],,1,0,

SELECT id, sku, qty
FROM OPENROWSET(BULK 'orders.parquet', FORMAT = 'Parquet') WITH (id int, lines varchar(max)) AS o
CROSS APPLY OPENJSON(lines) WITH (sku varchar(9), qty int);
--> id,sku,qty
--> 7,A,2
--> 7,B,1

SELECT o.id, l.[key] AS line, f.[key] AS field, f.value
FROM OPENROWSET(BULK 'orders.ndjson', FORMAT = 'JSON') AS o
OUTER APPLY OPENJSON(o.lines) AS l
OUTER APPLY OPENJSON(l.value) AS f;
--> id,line,field,value
--> 7,0,sku,A
--> 7,0,qty,2
--> 7,1,sku,B
--> 7,1,qty,1
--> 8,,,

SELECT id, value
FROM OPENROWSET(BULK 'orders.parquet', FORMAT = 'Parquet') AS o
CROSS APPLY OPENJSON(CONCAT('[', id + 1, ']')) ORDER BY id;
--> id,value
--> 7,8
--> 8,9
