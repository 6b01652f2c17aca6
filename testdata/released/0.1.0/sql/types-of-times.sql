SELECT CAST('2024-01-31' AS date) AS a, CAST('10:30:00.250' AS time) AS b,
  CAST('2024-01-31 10:30:00' AS datetime) AS c, CAST('2024-01-31T10:30:00.123456' AS datetime2(7)) AS d,
  CAST('2024-01-31 10:30:00' AS smalldatetime) AS e, CAST('2024-01-31T11:30:00+01:00' AS datetimeoffset) AS f;
--> a,b,c,d,e,f
--> 2024-01-31,10:30:00.250,2024-01-31T10:30:00,2024-01-31T10:30:00.123456,2024-01-31T10:30:00,2024-01-31T10:30:00Z
--: date32[day]; time64[us]; timestamp[us]; timestamp[us]; timestamp[us]; timestamp[us, tz=+00:00]
