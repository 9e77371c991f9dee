import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { ROOT, shipped } from "../deploy/sandbox.js";
import { start } from "../support/agent.js";
import { COMMAND, eventually, scratch } from "../support/daemon.js";

test("systemd-analyze finds nothing wrong with the unit, and rates it as well confined", () => {
  const unit = shipped("deploy/systemd/fluentd-ts.service").replace(/(?<=^Exec\w+=)fluentd-ts/gm, COMMAND);
  const file = `${scratch({ "fluentd-ts.service": unit })}/fluentd-ts.service`;
  const analyze = (...args) => spawnSync("systemd-analyze", [...args, file], { encoding: "utf8" });
  expect(analyze("verify", "--recursive-errors=no")).toMatchObject({ status: 0, stdout: "", stderr: "" });
  expect(analyze("security", "--offline=true", "--threshold=20").status).toBe(0);
});

const NAMESPACE = "unshare --map-root-user --pid --fork --mount-proc";
const hasNamespaces = spawnSync("sh", ["-c", `${NAMESPACE} true`]).status === 0;

test.runIf(hasNamespaces)(
  "as PID 1, the image's entrypoint reaps orphans, reloads, and flushes at SIGTERM",
  async () => {
    const dir = scratch({
      "bin/fluentd": `#!/bin/sh\nexec ${COMMAND} "$@"`,
      "probe.sh": `orphan=$(sh -c 'setsid sleep 0.1 >/dev/null 2>&1 & echo $!')
      while [ -e /proc/$orphan ]; do sleep 0.05; done
      echo "reaped by $(cat /proc/1/comm)"`,
      "fluent.conf": `<source>\n@type exec\ntag probe\ncommand sh probe.sh\n<parse>\n@type none\n</parse>\n</source>
      <filter probe>\n@type stdout\n</filter>
      <match probe>\n@type file\npath out\nappend true\n<buffer []>\n@type memory\nflush_interval 1h\n</buffer>\n</match>`,
    });
    fs.chmodSync(`${dir}/bin/fluentd`, 0o755);
    const entrypoint = JSON.parse(/^ENTRYPOINT (.*)/m.exec(shipped("Dockerfile"))[1]);
    const args = entrypoint.map((word) => word.replace("/fluentd/", `${ROOT}/deploy/image/`));
    const env = { ...process.env, PATH: `${dir}/bin:${process.env.PATH}` };
    const container = start(NAMESPACE, [...args, "-c", "fluent.conf"], { cwd: dir, env });
    onTestFinished(() => container.kill());
    const wait = (check) => eventually(check, () => container.output);

    await wait(() => container.output.includes("reaped by tini"));
    const init = Number(fs.readFileSync(`/proc/${container.pid}/task/${container.pid}/children`, "utf8"));
    expect(init).toBeGreaterThan(1);
    process.kill(init, "SIGHUP");
    await wait(() => /the new configuration is now running[\s\S]*reaped by tini/.test(container.output));
    process.kill(init, "SIGTERM");
    await wait(() => container.exited);
    expect(container.status).toBe(0);
    expect(fs.readFileSync(`${dir}/out.log`, "utf8").match(/reaped by tini/g)).toHaveLength(2);
  },
);
