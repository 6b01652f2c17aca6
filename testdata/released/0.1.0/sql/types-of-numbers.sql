SELECT * FROM OPENJSON('{"b": true, "n": 12, "f": 1.5}')
WITH (a bit '$.b', b tinyint '$.n', c smallint '$.n', d int '$.n', e bigint '$.n', f real, g float '$.f',
  h decimal(5, 2) '$.f', i numeric(4, 1) '$.f', j money '$.f', k smallmoney '$.f');
--> a,b,c,d,e,f,g,h,i,j,k
--> 1,12,12,12,12,1.5,1.5,1.50,1.5,1.5000,1.5000
--: bool; uint8; int16; int32; int64; float; double
--: decimal128(5, 2); decimal128(4, 1); decimal128(19, 4); decimal128(10, 4)
