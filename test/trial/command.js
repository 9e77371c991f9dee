// Runs a subcommand to its end, and reads the examples of a page of the manual.
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { onTestFinished } from "vitest";
import { COMMAND } from "../support/daemon.js";
import { NO_PROXIES } from "../support/http.js";

/** `line` is what follows `fluentd-ts` in a shell. The promise has the `child`, for signals. */
export function command(cwd, line, { input = "", env } = {}) {
  const options = { cwd, env: { ...process.env, ...NO_PROXIES, TZ: "UTC", ...env } };
  const child = spawn("sh", ["-c", `exec ${COMMAND} ${line}`], options);
  onTestFinished(() => child.kill("SIGKILL"));
  child.stdin.on("error", () => {}).end(input);
  const text = async (stream) => Buffer.concat(await stream.toArray()).toString();
  const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return Object.assign(
    ended.then(([out, err, [status]]) => ({ out, err, status })),
    { child },
  );
}

/** The fenced blocks of a page, each with its language and the file that the sentence before it names. */
export function blocksOf(page) {
  const text = fs.readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8");
  return Array.from(text.matchAll(/([^\n]*)\n\n```(\w*)\n(.*?)```/gs), ([, before, language, body]) => ({
    file: /`([\w.]+\.(?:conf|yaml))`/.exec(before)?.[1],
    language,
    body,
  }));
}
