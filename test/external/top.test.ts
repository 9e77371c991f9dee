import { execFileSync } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { httpOutput, runWithAdmin } from "../support/admin.js";
import { COMMAND, eventually, freePort } from "../support/daemon.js";

test("top fits a small terminal, scrolls, outlasts the daemon, and gives the terminal back", async () => {
  const fine = Array.from({ length: 30 }, (_, i) => `<match t${i}>\n@type null\n@id out${i}\n</match>\n`);
  const daemon = await runWithAdmin(fine.join("") + httpOutput("store", await freePort()));
  const tmux = (...args) => execFileSync("tmux", ["-u", "-S", `${daemon.dir}/tmux`, ...args], { encoding: "utf8" });
  const script = `echo before; ${COMMAND} top --admin ${daemon.port}; echo "exit $?"; read line`;
  tmux("-f", "/dev/null", "new-session", "-d", "-x", "60", "-y", "20", "sh", "-c", script);
  onTestFinished(() => tmux("kill-server"));
  const screen = () => tmux("capture-pane", "-p");
  const shows = (text) => eventually(() => screen().includes(text), screen);
  await shows("Nothing is stuck");
  await daemon.send("app", { n: 1 });
  await shows("ECONNREFUSED");
  expect(screen()).toMatch(/^fluentd-ts .*\nPLUGIN .*\nstore .*of 32 · arrows scroll · q quits\n$/s);
  expect(screen()).not.toContain("out29");
  tmux("send-keys", "End");
  await shows("out29");
  daemon.kill();
  await shows("The daemon is unreachable");
  tmux("send-keys", "q");
  await shows("before\nexit 0");
});
