CREATE VIEW sales AS
SELECT * FROM OPENROWSET(BULK 'sales.ndjson', FORMAT = 'JSON')
WITH (id int, shop varchar(9), qty int, price float) AS s
GO

SELECT TOP 2 id, [total price] = qty * price, N'é' AS [text] FROM sales WHERE qty > 1 ORDER BY id DESC;
--> id,total price,text
--> 3,14.0,é
--> 2,10.0,é

select distinct SHOP as Shop from SALES where shop collate Latin1_General_100_BIN2_UTF8 <> 'west' order by 1;
--> Shop
--> north
--> south

SELECT shop, SUM(qty) AS qty, GROUPING(shop) AS g FROM sales GROUP BY shop HAVING COUNT(*) > 1;
--> shop,qty,g
--> north,6,0

SELECT id FROM sales ORDER BY qty, id OFFSET 0 ROWS FETCH NEXT 2 ROWS ONLY;
--> id
--> 4
--> 1

SELECT a.id, b.id AS later, c.id AS third
FROM sales a JOIN sales b ON b.id = a.id + 1 LEFT JOIN sales c ON c.id = a.id + 2
WHERE a.id BETWEEN 2 AND 3 ORDER BY a.id;
--> id,later,third
--> 2,3,4
--> 3,4,

WITH large AS (SELECT id FROM sales WHERE qty = (SELECT MAX(qty) FROM sales))
SELECT id FROM sales s
WHERE id IN (SELECT id FROM large) AND EXISTS (SELECT 1 FROM sales o WHERE o.shop = s.shop AND o.id < s.id);
--> id
--> 2

SELECT qty FROM sales WHERE id = 2 UNION SELECT qty FROM sales WHERE id = 3;
--> qty
--> 4

SELECT qty FROM sales WHERE id = 2 UNION ALL SELECT qty FROM sales WHERE id = 3;
--> qty
--> 4
--> 4

SELECT id FROM sales INTERSECT SELECT qty FROM sales EXCEPT SELECT id FROM sales WHERE id = 4;
--> id
--> 2

SELECT id, id + 1, id FROM sales WHERE id = 1;
--> id,column2,id_2
--> 1,2,1

SELECT COUNT(*) AS n, COUNT(DISTINCT qty) AS kinds, COUNT_BIG(qty) AS big, SUM(price) AS total,
  AVG(price) AS mean, MIN(shop) AS least, MAX(qty) AS most, STDEV(price) AS sd, VAR(price) AS v
FROM sales;
--> n,kinds,big,total,mean,least,most,sd,v
--> 4,2,3,7.5,2.5,north,4,1.0,1.0

SELECT STDEVP(price) AS sd, VARP(price) AS v, AVG(id) AS mean, STRING_AGG(shop, '+') AS shops
FROM sales WHERE shop = 'north';
--> sd,v,mean,shops
--> 0.5,0.25,1.5,north+north

SELECT id,
  ROW_NUMBER() OVER (PARTITION BY shop ORDER BY id) AS n,
  RANK() OVER (ORDER BY qty DESC) AS r,
  DENSE_RANK() OVER (ORDER BY qty DESC) AS d,
  PERCENT_RANK() OVER (ORDER BY id) AS p,
  CUME_DIST() OVER (PARTITION BY shop ORDER BY id) AS c,
  NTILE(2) OVER (ORDER BY id) AS t,
  LAG(qty) OVER (ORDER BY id) AS earlier,
  LEAD(qty) OVER (ORDER BY id) AS later,
  FIRST_VALUE(qty) OVER (ORDER BY id) AS head,
  LAST_VALUE(shop) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) AS tail,
  SUM(qty) OVER (ORDER BY id) AS running
FROM sales WHERE id < 4 ORDER BY id;
--> id,n,r,d,p,c,t,earlier,later,head,tail,running
--> 1,1,3,2,0.0,0.5,1,,4,2,south,2
--> 2,2,1,1,0.5,1.0,1,2,4,2,south,6
--> 3,1,1,1,1.0,1.0,2,4,,2,south,10
