# The server at WEB gives orders.ndjson as /lake/orders, to anyone.
source "$(dirname "$0")/../checks.bash"

flatrow flatten "$WEB/lake/orders" | is "${ORDERS[@]}"
AWS_ENDPOINT_URL=$WEB AWS_SKIP_SIGNATURE=true flatrow flatten s3://lake/orders | is "${ORDERS[@]}"

account='{"gcs_base_url": "'$WEB'", "disable_oauth": true, "client_email": "", "private_key": "", "private_key_id": ""}'
GOOGLE_SERVICE_ACCOUNT_KEY=$account flatrow flatten gs://lake/orders | is "${ORDERS[@]}"
