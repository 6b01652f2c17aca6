# The environment reaches an S3 bucket named lake.
source "$(dirname "$0")/../checks.bash"

export AWS_REGION=us-east-1
flatrow flatten orders.ndjson --no-explode -o s3://lake/released/raw/orders.parquet
flatrow flatten s3://lake/released/raw/orders.parquet | is "${ORDERS[@]}"
flatrow flatten 's3://lake/released/raw/*.parquet' -o s3://lake/released/flat/
flatrow flatten s3://lake/released/flat | is "${ORDERS[@]}"
flatrow sql "SELECT id FROM OPENROWSET(BULK 's3://lake/released/raw/', FORMAT='Parquet') AS o" | is id 7 8
