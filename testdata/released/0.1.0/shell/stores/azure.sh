# The container lake of the account acct is at BLOB_ENDPOINT, and opens to BLOB_KEY and BLOB_SAS.
source "$(dirname "$0")/../checks.bash"

file=released/orders.parquet
(
  export AZURE_STORAGE_CONNECTION_STRING="AccountName=acct;AccountKey=$BLOB_KEY;BlobEndpoint=$BLOB_ENDPOINT"
  flatrow flatten orders.ndjson -o "abfss://lake@acct.dfs.core.windows.net/$file"
  for root in abfss://lake@acct.dfs.core.windows.net wasbs://lake@acct.blob.core.windows.net \
    https://acct.dfs.core.windows.net/lake https://acct.blob.core.windows.net/lake; do
    flatrow flatten "$root/$file" | is "${ORDERS[@]}"
  done
)

export AZURE_STORAGE_ENDPOINT=$BLOB_ENDPOINT
lake=https://acct.blob.core.windows.net/lake
AZURE_STORAGE_ACCOUNT=acct AZURE_STORAGE_KEY=$BLOB_KEY flatrow flatten "az://lake/$file" | is "${ORDERS[@]}"
AZURE_STORAGE_SAS_TOKEN=$BLOB_SAS flatrow flatten "$lake/$file" | is "${ORDERS[@]}"
flatrow flatten "$lake/$file?$BLOB_SAS" | is "${ORDERS[@]}"

with_credential() {
  flatrow sql "CREATE DATABASE SCOPED CREDENTIAL c WITH IDENTITY = $1
    CREATE EXTERNAL DATA SOURCE lake WITH (LOCATION = '$lake', CREDENTIAL = c)
    SELECT id FROM OPENROWSET(BULK '$file', DATA_SOURCE = 'lake', FORMAT = 'Parquet') AS o" |
    is id 7 7 8
}
with_credential "'SHARED ACCESS SIGNATURE', SECRET = '$BLOB_SAS'"
export AZURE_STORAGE_KEY=$BLOB_KEY
with_credential "'Managed Identity'"
with_credential "'User Identity'"
