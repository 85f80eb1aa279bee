#!/bin/sh
# Logs in to one of the accounts in accounts.json, and prints a token that lasts ten minutes.
set -eu
server=${1:?give the server, such as http://localhost:3000} name=${2:?give a name, such as alice}
ask() { curl --silent --show-error --fail "$@"; }

login=$(ask "$server/.account/login/password/" -H 'Content-Type: application/json' \
    -d "{\"email\": \"$name@example.org\", \"password\": \"tutorial\"}")
account="Authorization: CSS-Account-Token $(echo "$login" | jq -r .authorization)"
clients=$(ask "$server/.account/" -H "$account" | jq -r .controls.account.clientCredentials)
client=$(ask "$clients" -H "$account" -H 'Content-Type: application/json' \
    -d "{\"name\": \"shell\", \"webId\": \"$server/$name/profile/card#me\"}" | jq -r '.id + ":" + .secret')
ask "$server/.oidc/token" -u "$client" -d 'grant_type=client_credentials&scope=webid' | jq -er .access_token
