#!/usr/bin/env bash
# Usage: make-secrets.sh NEW_FOLDER
# Makes a certificate for Dask's mutual TLS, and passwords for PostgreSQL and Prefect.
set -euo pipefail
folder=${1:?name a new folder for the secrets}
umask 077
mkdir "$folder" # fails if it is there: a database's password must not be replaced
cd "$folder"

# The authority signs this one certificate, and its key is then thrown away.
key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes)
openssl req -x509 "${key[@]}" -days 825 -subj "/CN=TomoDask authority" \
    -keyout ca.key -out ca.crt
openssl req -new "${key[@]}" -subj /CN=tomodask -keyout tls.key |
    openssl x509 -req -days 825 -CA ca.crt -CAkey ca.key -set_serial 1 -out tls.crt
rm ca.key
chmod 644 ca.crt tls.crt tls.key # for a container's user; the folder keeps others out

cat >passwords.env <<END
POSTGRES_PASSWORD=$(openssl rand -hex 24)
PREFECT_API_AUTH_STRING=tomodask:$(openssl rand -hex 24)
END
