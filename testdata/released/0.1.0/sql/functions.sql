CREATE VIEW sale AS
SELECT * FROM OPENROWSET(BULK 'sales.ndjson', FORMAT = 'JSON')
WITH (id int, shop varchar(9), qty int, price float, seen datetime2 '$.at', nothing int) AS s
WHERE id = 1
GO

SELECT CAST('12' AS int) AS a, TRY_CAST(shop AS int) AS b, CONVERT(varchar(9), qty) AS c,
  TRY_CONVERT(date, shop) AS d, ISNULL(nothing, 5) AS e, COALESCE(nothing, qty) AS f,
  NULLIF(qty, 2) AS g, IIF(qty > 1, 'many', 'one') AS h, CASE qty WHEN 2 THEN 'two' END AS i,
  CASE WHEN nothing IS NULL THEN 1 ELSE 0 END AS j, CAST(price AS int) AS k
FROM sale;
--> a,b,c,d,e,f,g,h,i,j,k
--> 12,,2,,5,2,,many,two,1,1

SELECT CONVERT(varchar(30), seen, 23) AS s23, CONVERT(varchar(30), seen, 101) AS s101,
  CONVERT(varchar(30), seen, 103) AS s103, CONVERT(varchar(30), seen, 108) AS s108,
  CONVERT(varchar(30), seen, 112) AS s112, CONVERT(varchar(30), seen, 120) AS s120,
  CONVERT(varchar(23), seen, 121) AS s121, CONVERT(varchar(23), seen, 126) AS s126,
  CONVERT(varchar(23), seen, 127) AS s127
FROM sale;
--> s23,s101,s103,s108,s112,s120,s121,s126,s127
--> 2024-01-31,01/31/2024,31/01/2024,10:30:45,20240131,2024-01-31 10:30:45,2024-01-31 10:30:45.250,2024-01-31T10:30:45.250,2024-01-31T10:30:45.250

SELECT shop + '!' AS a, LEN(shop + ' ') AS b, LEFT(shop, 2) AS c, RIGHT(shop, 2) AS d,
  SUBSTRING(shop, 2, 3) AS e, CHARINDEX('r', shop) AS f, REPLACE(shop, 'nor', 'sou') AS g,
  REPLICATE('ab', 2) AS h, REVERSE(shop) AS i, UPPER(shop) AS j, LOWER('AB') AS k,
  TRIM(' a ') AS l, LTRIM(' a ') + '|' AS m, '|' + RTRIM(' a ') AS n,
  CONCAT(shop, nothing, qty) AS o, CONCAT_WS('-', shop, NULL, 'x') AS p,
  LEN(CAST(NEWID() AS varchar(36))) AS q
FROM sale;
--> a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q
--> north!,5,no,th,ort,3,south,abab,htron,NORTH,ab,a,a |,| a,north2,north-x,36

SELECT IIF(shop LIKE 'n_r%', 1, 0) AS a, IIF(shop LIKE '[m-o]%', 1, 0) AS b,
  IIF(shop NOT LIKE '%h', 1, 0) AS c
FROM sale;
--> a,b,c
--> 1,1,0

SELECT 7 / qty AS a, 7 % qty AS b, ABS(-qty) AS c, -price AS d, ROUND(price * price, 1) AS e,
  FLOOR(price) AS f, CEILING(price) AS g, POWER(price, 2) AS h, SQUARE(price) AS i,
  SQRT(price * price) AS j, EXP(price - price) AS k, LOG(price / price) AS l, LOG10(100) AS m,
  ROUND(LOG(8, 2), 6) AS n, ROUND(PI(), 4) AS o
FROM sale;
--> a,b,c,d,e,f,g,h,i,j,k,l,m,n,o
--> 3,1,2,-1.5,2.3,1.0,2.0,2.25,2.25,1.5,1.0,0.0,2.0,3.0,3.1416

SELECT ROUND(SIN(price), 3) AS a, ROUND(COS(price), 3) AS b, ROUND(TAN(price), 3) AS c,
  ROUND(ASIN(price - 1), 3) AS d, ROUND(ACOS(price - 1), 3) AS e, ROUND(ATAN(price), 3) AS f,
  ROUND(DEGREES(price), 3) AS g, ROUND(RADIANS(price), 3) AS h
FROM sale;
--> a,b,c,d,e,f,g,h
--> 0.997,0.071,14.101,0.524,1.047,0.983,85.944,0.026

SELECT YEAR(seen) AS y, MONTH(seen) AS m, DAY(seen) AS d, DATEPART(year, seen) AS yy,
  DATEPART(quarter, seen) AS qq, DATEPART(month, seen) AS mm, DATEPART(day, seen) AS dd,
  DATEPART(hour, seen) AS hh, DATEPART(minute, seen) AS mi, DATEPART(second, seen) AS ss
FROM sale;
--> y,m,d,yy,qq,mm,dd,hh,mi,ss
--> 2024,1,31,2024,1,1,31,10,30,45

SELECT DATEADD(year, 1, seen) AS yy, DATEADD(quarter, 1, seen) AS qq, DATEADD(month, 1, seen) AS mm,
  DATEADD(day, -1, seen) AS dd
FROM sale;
--> yy,qq,mm,dd
--> 2025-01-31T10:30:45.250,2024-04-30T10:30:45.250,2024-02-29T10:30:45.250,2024-01-30T10:30:45.250

SELECT DATEADD(hour, 1, seen) AS hh, DATEADD(minute, 1, seen) AS mi, DATEADD(second, 1, seen) AS ss
FROM sale;
--> hh,mi,ss
--> 2024-01-31T11:30:45.250,2024-01-31T10:31:45.250,2024-01-31T10:30:46.250

SELECT DATEDIFF(year, seen, '2025-01-01') AS yy, DATEDIFF(quarter, seen, '2024-04-01') AS qq,
  DATEDIFF(month, seen, '2024-02-01') AS mm, DATEDIFF(day, seen, '2024-02-01') AS dd,
  DATEDIFF(hour, seen, '2024-02-01') AS hh, DATEDIFF(minute, seen, '2024-02-01') AS mi,
  DATEDIFF(second, seen, '2024-02-01') AS ss
FROM sale;
--> yy,qq,mm,dd,hh,mi,ss
--> 1,1,1,1,14,810,48555

SELECT id FROM sale
WHERE seen < GETDATE() AND seen < GETUTCDATE() AND seen < SYSDATETIME() AND seen < SYSUTCDATETIME();
--> id
--> 1
