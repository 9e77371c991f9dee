#!/bin/sh
# Builds the package when it is installed from a checkout or a git URL.
set -eu
# For `npm install --global git+URL`, npm passes its flags on to its own install in the clone, which so lacks the compiler.
if [ ! -e node_modules/.bin/tsc ]; then
  npm ci --global=false --location=project --prefix "$PWD" --include=dev --ignore-scripts --no-audit --no-fund
fi
npm run build
