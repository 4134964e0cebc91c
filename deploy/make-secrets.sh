#!/bin/sh
# Makes random secrets for compose.yml, and keeps any that exist.
set -eu
cd "$(dirname "$0")"
mkdir -p secrets inbox
# The containers run as different users and must read the files, so the folder keeps others out.
chmod 700 secrets
for name in http_token mqtt_password feed_password grafana_password; do
    [ -s "secrets/$name" ] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >"secrets/$name"
    chmod 644 "secrets/$name"
done
