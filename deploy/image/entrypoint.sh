#!/bin/sh
# Takes what the entrypoints of both official images take: flags, `fluentd` with flags, or any other command.
set -e

if [ -r /etc/default/fluentd ]; then
  set -a
  . /etc/default/fluentd
  set +a
fi

case "${1-}" in
  fluentd | fluentd-ts) shift ;;
  "" | -*) ;;
  *) exec "$@" ;;
esac

# A DaemonSet that tails every container would read its own warnings, and warn about those.
own_logs='/var/log/containers/fluentd*.log'
excluded=${FLUENT_CONTAINER_TAIL_EXCLUDE_PATH-}
case "$excluded" in
  *"$own_logs"*) ;;
  "" | "[]")
    case "${FLUENT_CONTAINER_TAIL_PATH-}" in
      "" | *'/var/log/containers/*.log'*) excluded=$own_logs ;;
    esac
    ;;
  "["*) excluded="[\"$own_logs\",${excluded#?}" ;;
  *) excluded="$excluded,$own_logs" ;;
esac
[ -z "$excluded" ] || export FLUENT_CONTAINER_TAIL_EXCLUDE_PATH="$excluded"

# A later -c wins over this one. FLUENTD_OPT is split into words, but holds no file patterns.
set -f
exec fluentd -c "/fluentd/etc/${FLUENTD_CONF:-fluent.conf}" -p /fluentd/plugins ${FLUENTD_OPT-} "$@"
