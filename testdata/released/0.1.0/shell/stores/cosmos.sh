# COSMOS_ENDPOINT and COSMOS_KEY reach the container released/orders, which holds one order.
source "$(dirname "$0")/../checks.bash"

flatrow flatten cosmos://acct/released/orders --select id --select lines.sku | is id,lines_sku 7,A 7,B

skus() {
  flatrow sql "${2:-}; SELECT id, sku FROM OPENROWSET($1) WITH (id varchar(9), lines varchar(max)) AS o
    CROSS APPLY OPENJSON(lines) WITH (sku varchar(9))" | is id,sku 7,A 7,B
}
skus "'CosmosDB', 'Account=acct;Database=released', orders"
key=$COSMOS_KEY
unset COSMOS_KEY
skus "'CosmosDB', 'Account=acct;Database=released;Key=$key', orders"
skus "PROVIDER='CosmosDB', CONNECTION='Account=acct;Database=released', OBJECT='orders', SERVER_CREDENTIAL='k'" \
  "CREATE CREDENTIAL k WITH IDENTITY='SHARED ACCESS SIGNATURE', SECRET='$key'"
skus "BULK 'endpoint=$COSMOS_ENDPOINT/;account=acct;database=released;collection=orders', SECRET='$key', FORMAT='CosmosDB'"
