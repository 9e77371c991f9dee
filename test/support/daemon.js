// Runs the built command in a scratch folder for one test, and cleans up after it.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { start, until } from "./agent.js";

export { freePort, listen } from "./agent.js";

export const COMMAND = `${process.execPath} ${fileURLToPath(new URL("../../dist/src/cli/fluentd-ts.js", import.meta.url))}`;

/** The body of a <match> that writes each record as a JSON line to `out/<name>.log` at once. */
export const capture = (name = "events") =>
  `@type file\npath out/${name}\nappend true\n<format>\n@type json\n</format>\n<buffer []>\n@type memory\nflush_mode immediate\n</buffer>`;

/** A folder that is removed when the test ends. `files` maps relative paths to contents. */
export function scratch(files = {}) {
  const dir = fs.realpathSync(fs.mkdtempSync(`${os.tmpdir()}/fluentd-ts-test-`));
  onTestFinished(() => fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(`${dir}/${name}`), { recursive: true });
    fs.writeFileSync(`${dir}/${name}`, content);
  }
  return dir;
}

/** Waits until `check` is truthy, and fails the test with `what` (text or a function) when it never is. */
export async function eventually(check, what = String(check), ms = 30_000) {
  if (!(await until(check, ms))) throw new Error(`gave up waiting for ${typeof what === "function" ? what() : what}`);
}

/** Starts the daemon without waiting for it. `prefix` is a command that wraps it, such as `prlimit`. */
export function launch(config, { files, dir = scratch(files), args = ["-c", "fluent.conf"], env, prefix = "" } = {}) {
  if (config !== undefined) fs.writeFileSync(`${dir}/fluent.conf`, config);
  const agent = start(`${prefix} ${COMMAND}`, args, { cwd: dir, env: { ...process.env, TZ: "UTC", ...env } });
  onTestFinished(() => agent.kill());
  const wait = (check, what) => eventually(check, () => `${what}; the log:\n${agent.output.slice(-4000)}`);
  const lines = (name) =>
    fs.existsSync(`${dir}/${name}`) ? fs.readFileSync(`${dir}/${name}`, "utf8").split("\n").slice(0, -1) : [];
  return Object.assign(agent, {
    dir,
    wait,
    lines,
    logged: (pattern) =>
      wait(() => (pattern.test ? pattern.test(agent.output) : agent.output.includes(pattern)), pattern),
    ended: () => wait(() => agent.exited, "the exit").then(() => agent.status),
    /** The records in `out/<name>.log`, once there are at least `count`. */
    async records(count, name = "events") {
      await wait(() => lines(`out/${name}.log`).length >= count, `${count} records in ${name}`);
      return lines(`out/${name}.log`).map((line) => JSON.parse(line));
    },
  });
}

/** Starts the daemon and waits until it runs. */
export async function run(config, options) {
  const daemon = launch(config, options);
  const running = () => daemon.output.includes("worker is now running");
  await daemon.wait(() => running() || daemon.exited, "the start");
  if (!running()) throw new Error(`the daemon did not start:\n${daemon.output}`);
  return daemon;
}

/** What the daemon says when it refuses a configuration. */
export async function refusal(config, options) {
  const daemon = launch(config, options);
  if ((await daemon.ended()) === 0) throw new Error(`the daemon exited with 0:\n${daemon.output}`);
  await daemon.wait(() => daemon.output.endsWith("\n"), "the message");
  return daemon.output;
}
