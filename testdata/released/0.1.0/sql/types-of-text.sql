SELECT * FROM OPENROWSET(BULK 'types.parquet', FORMAT = 'Parquet')
WITH (a char(1) '$.stock.k', b varchar(9) '$.small', c nchar(3) '$.small', d nvarchar(max) '$.small',
  e text '$.small', f ntext '$.small', g uniqueidentifier '$.uuid', h binary(2) '$.bytes',
  i varbinary(max) '$.bytes') AS t;
--> a,b,c,d,e,f,g,h,i
--> 1,-12,-12,-12,-12,-12,00000000-0000-0000-0000-000000000001,00ff,00ff
--: string; string; string; string; string; string; string; binary; binary
