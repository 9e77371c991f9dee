import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { expect, test } from "vitest";
import { scratch } from "../support/daemon.js";
import { ROOT } from "./sandbox.js";

const OWN_LOGS = "/var/log/containers/fluentd*.log";
const DEFAULTS = "-c /fluentd/etc/fluent.conf -p /fluentd/plugins";

/** The arguments that `fluentd` gets, and the paths that it is told to exclude. */
function enter(args, env) {
  const dir = scratch({ fluentd: '#!/bin/sh\necho "$*"\necho "$FLUENT_CONTAINER_TAIL_EXCLUDE_PATH"' });
  fs.chmodSync(`${dir}/fluentd`, 0o755);
  const options = { env: { PATH: `${dir}:${process.env.PATH}`, ...env }, encoding: "utf8" };
  return execFileSync(`${ROOT}/deploy/image/entrypoint.sh`, args, options).split("\n");
}

test.each([
  [[], {}, DEFAULTS],
  [
    ["fluentd"],
    { FLUENTD_CONF: "a.conf", FLUENTD_OPT: "-q  -v" },
    `${DEFAULTS.replace("fluent.conf", "a.conf")} -q -v`,
  ],
  [["-c", "/b.conf"], {}, `${DEFAULTS} -c /b.conf`],
  [["echo", "another command"], {}, "another command"],
])("%j with %j runs %s", (args, env, expected) => {
  expect(enter(args, env)[0]).toBe(expected);
});

test.each([
  [undefined, undefined, OWN_LOGS],
  ["/var/log/containers/fluentd-a*.log", undefined, ""],
  [undefined, "/a", `/a,${OWN_LOGS}`],
  [undefined, `/a, ${OWN_LOGS}`, `/a, ${OWN_LOGS}`],
  [undefined, '["/a"]', `["${OWN_LOGS}","/a"]`],
])("tailing %s without %s excludes %s", (tailed, excluded, expected) => {
  const env = { FLUENT_CONTAINER_TAIL_PATH: tailed, FLUENT_CONTAINER_TAIL_EXCLUDE_PATH: excluded };
  expect(enter([], env)[1]).toBe(expected);
});
