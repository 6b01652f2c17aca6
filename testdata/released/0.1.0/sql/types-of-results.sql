SELECT id, shop, price, COUNT_BIG(*) AS n, SUM(qty) AS qty, AVG(price) AS mean, UPPER(shop) AS loud
FROM OPENROWSET(BULK 'sales.ndjson', FORMAT = 'JSON') WITH (id bigint, shop varchar(9), price float, qty int) AS s
WHERE id = 1 GROUP BY id, shop, price;
--> id,shop,price,n,qty,mean,loud
--> 1,north,1.5,1,2,1.5,NORTH
--: int64; string; double; int64; int64; double; string
