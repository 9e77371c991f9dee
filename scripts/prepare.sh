#!/bin/sh
# Builds the package when it is installed from a checkout or a git URL.
#
# For `npm install --global git+URL`, npm passes --global on to the install that it runs in its temporary clone.
# That leaves the clone without the compiler, and puts a link to the clone where the package is about to go.
set -eu

if [ ! -e node_modules/.bin/tsc ]; then
  npm ci --global=false --location=project --prefix "$PWD" --include=dev --ignore-scripts --no-audit --no-fund
fi
npm run build

target="${npm_config_global_prefix:-}/lib/node_modules/fluentd-ts"
case "$PWD" in */git-clone*)
  # The variable is set during that inner install, which still needs its link.
  if [ -z "${_PACOTE_NO_PREPARE_:-}" ] && [ -L "$target" ] && [ "$(cd "$target" && pwd -P)" = "$(pwd -P)" ]; then
    rm "$target"
    mkdir "$target"
  fi
  ;;
esac
