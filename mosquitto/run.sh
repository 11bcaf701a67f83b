#!/bin/sh
# Runs Mosquitto on team.conf, and reloads it whenever an account or the certificate changes.
#
#   mosquitto/run.sh SECRETS_DIR DATA_DIR
#
# SERVICES_LISTENER and DEVICES_LISTENER ("PORT" or "PORT ADDRESS") and REQUIRE_CLIENT_CERTS
# (true or false) replace the values in team.conf. FRONT_LISTENER adds a port like the devices'
# but without TLS, for plumb front. It must not be reachable from other machines.
set -eu

if [ $# -ne 2 ] || [ ! -r "$1/mosquitto/passwd" ]; then
	echo "usage: $0 SECRETS_DIR DATA_DIR, where SECRETS_DIR is from plumb init and readable by this user" >&2
	exit 2
fi
umask 077
unset CDPATH
PATH=$PATH:/usr/sbin
mkdir -p "$2"
here=$(cd "$(dirname "$0")" && pwd)
secrets=$(cd "$1" && pwd)
data=$(cd "$2" && pwd)

# The passwords come before the ACL, which plumb writes first, so that no login is without its rules.
files="mosquitto/passwd mosquitto/acl tls/ca.crt tls/server.crt tls/server.key"

fingerprint() (
	# shellcheck disable=SC2086
	cd "$secrets" && cksum $files
)

# Mosquitto wants files that it owns and that nobody else can read, so it gets copies.
copy() {
	for file in $files; do
		cat "$secrets/$file" >draft || return
		# An ACL from the first release lacks these two, and Mosquitto would drop a mayday without a word.
		if [ "$file" = mosquitto/acl ] && ! grep -q '^topic write plumb/v1/.*/alarm$' draft; then
			awk '{ print } /^topic write plumb\/v1\/.*\/status$/ { sub(/status$/, ""); print $0 "imu"; print $0 "alarm" }' "$secrets/$file" >draft || return
		fi
		mv draft "${file#*/}" || return
	done
}

work=$(mktemp -d)
cd "$work"
ln -s "$data" data
sed -e "s/^listener \(1883 .*\)/listener ${SERVICES_LISTENER:-\\1}/;t" \
	-e "s/^listener \(8883\)/listener ${DEVICES_LISTENER:-\\1}/" \
	-e "s/^require_certificate \(.*\)/require_certificate ${REQUIRE_CLIENT_CERTS:-\\1}/" \
	"$here/team.conf" >mosquitto.conf
[ -z "${FRONT_LISTENER:-}" ] || printf 'listener %s\nuse_username_as_clientid true\n' "$FRONT_LISTENER" >>mosquitto.conf
# Started as root, Mosquitto would change to a user that cannot read the copies.
[ "$(id -u)" -ne 0 ] || echo "user root" >>mosquitto.conf
loaded=$(fingerprint)
copy

# Until Mosquitto has read its queues, a reload would kill it.
trap '' HUP

# After the exec below, $$ is Mosquitto.
(
	trap 'rm -rf "$work"' EXIT
	trap '' INT TERM
	while sleep 1 && kill -0 $$ 2>/dev/null; do
		if now=$(fingerprint 2>/dev/null) && [ "$now" != "$loaded" ] && copy; then
			loaded=$now
			echo "accounts or certificate changed: reloading" >&2
			kill -HUP $$
		fi
	done
) &
exec mosquitto -c mosquitto.conf
