SELECT * FROM OPENROWSET(BULK 'orders.parquet', FORMAT = 'Parquet') AS rows WHERE id = 8;
--> id,user,lines
--> 8,"{""name"":""bob"",""vip"":false}",[]

SELECT * FROM OPENROWSET(BULK N'orders.parquet', format = 'PARQUET')
WITH ([user.name] varchar(9), vip bit '$.user.vip', sku varchar(9) '$.lines[1].sku') AS o;
--> user.name,vip,sku
--> ann,1,B
--> bob,0,

SELECT COUNT(*) AS n FROM OPENROWSET(BULK ('orders.ndjson', 'sales.ndjson'), FORMAT = 'JSON') AS o;
--> n
--> 6

SELECT JSON_VALUE(doc, '$.user.name') AS name
FROM OPENROWSET(BULK 'orders.ndjson', FORMAT = 'csv', FIELDTERMINATOR = '0x0b', FIELDQUOTE = '0x0b')
WITH (doc nvarchar(max)) AS o;
--> name
--> ann
--> bob

SELECT COUNT(*) AS n, MIN(IIF(doc LIKE '%ann%bob%', 1, 0)) AS whole
FROM OPENROWSET(BULK 'orders.ndjson', FORMAT = 'csv', FIELDTERMINATOR = '0x0b', FIELDQUOTE = '0x0b',
  ROWTERMINATOR = '0x0b')
WITH (doc nvarchar(max)) AS o;
--> n,whole
--> 1,1

SELECT n FROM OPENROWSET(BULK 'years/', FORMAT = 'JSON') AS y;
--> n
--> 0

SELECT n FROM OPENROWSET(BULK 'years/**', FORMAT = 'JSON') AS y ORDER BY n;
--> n
--> 0
--> 1
--> 2

SELECT n, y.filename() AS name, y.filepath() AS path, y.filepath(1) AS year, y.filepath(2) AS stem
FROM OPENROWSET(BULK 'years/*/*.json', FORMAT = 'JSON') WITH (n int) AS y
WHERE y.filepath(1) = '2025';
--> n,name,path,year,stem
--> 2,b.json,years/2025/b.json,2025,b
