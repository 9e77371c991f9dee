import fs from "node:fs";
import { expect, test } from "vitest";
import { capture, refusal, run } from "../support/daemon.js";

const JSON_IN_AND_OUT = "<format>\n@type json\n</format>\n<parse>\n@type json\n</parse>";
const CAPTURE = `<match seen>\n${capture()}\n</match>\n`;
const source = (tag, command, params = "<parse>\n@type json\n</parse>") =>
  `<source>\n@type exec\ntag ${tag}\ncommand ${command}\n${params}\n</source>\n`;
const filter = (command, params = "", buffer = "flush_mode immediate\nretry_wait 0.1") =>
  `<match app>\n@type exec_filter\ntag seen\ncommand ${command}\n${params}\n${JSON_IN_AND_OUT}\n<buffer>\n${buffer}\n</buffer>\n</match>\n`;
const ONE_EVENT = source("app", `echo '{"n":1}'`);

/** An orphan may stay a zombie until this machine's init reaps it. */
function isRunning(pid) {
  try {
    return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

const STUBBORN = 'trap "" TERM\nsleep 100 &\necho $! >> pids\necho $$ >> pids\nwait\n';

test("a flood on stderr is drained and logged, and /dev/stderr can be opened", async () => {
  const script = `echo first > /dev/stderr\nhead -c 5000000 /dev/zero | tr '\\0' x >&2\necho '{"n":1}' > /dev/stdout\nexit 3`;
  const daemon = await run(source("seen", "sh run.sh") + CAPTURE, { files: { "run.sh": script } });
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
  await daemon.logged("exited with status 3");
  expect(daemon.output).toMatch(/stderr.*line="first"/);
  expect(daemon.output.length).toBeLessThan(20_000);
});

test("commands run without a temporary folder too", async () => {
  const daemon = await run(ONE_EVENT + filter("cat") + CAPTURE, { env: { TMPDIR: "absent" } });
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
});

test("a stop ends all that a command started, and its half line is no event", async () => {
  const files = { "run.sh": `printf 'whole\\nhalf'\n${STUBBORN}` };
  const daemon = await run(source("seen", "sh run.sh", "<parse>\n@type none\n</parse>") + CAPTURE, { files });
  await daemon.wait(() => daemon.lines("pids").length === 2, "the pids");
  await daemon.stop();
  expect(daemon.status).toBe(0);
  await daemon.wait(() => !daemon.lines("pids").some(isRunning), "the end of the children");
  expect(await daemon.records(1)).toEqual([{ message: "whole" }]);
});

test("run_interval repeats a command, with its stderr, its encoding and a field named time", async () => {
  const params =
    "run_interval 0.1\nconnect_mode read_with_stderr\nencoding Shift_JIS\n<parse>\nkeys time,text\n</parse>";
  const daemon = await run(source("seen", "sh run.sh", params) + CAPTURE, {
    files: { "run.sh": "printf 'noon\\t\\223\\372\\n' >&2" },
  });
  expect((await daemon.records(2)).slice(0, 2)).toEqual(Array(2).fill({ time: "noon", text: "日" }));
});

test("out_exec stops a command at its timeout, tries again and leaves no file", async () => {
  const script = `if [ -e pids ]; then cat "$1" > taken; exit; fi\n${STUBBORN}`;
  const match = `<match app>\n@type exec\ncommand sh run.sh\ncommand_timeout 1\nformat json
    <buffer>\nflush_mode immediate\nretry_wait 0.1\n</buffer>\n</match>`;
  const daemon = await run(ONE_EVENT + match, {
    files: { "run.sh": script, "it's tmp/x": "" },
    env: { TMPDIR: "it's tmp" },
  });
  await daemon.wait(() => daemon.lines("taken")[0] === '{"n":1}', "the retry");
  expect(daemon.output).toContain("was stopped after its timeout of 1 s");
  await daemon.wait(() => !daemon.lines("pids").some(isRunning), "the end of the children");
  await daemon.wait(() => fs.readdirSync(`${daemon.dir}/it's tmp`).length === 1, "the cleaning up");
});

test("exec_filter replaces a child that takes no input, and sends the chunk again", async () => {
  const events = Array.from({ length: 5000 }, (_, n) => ({ n, text: "x".repeat(100) }));
  const files = { events: JSON.stringify(events), "run.sh": "[ -e ran ] && exec cat\ntouch ran\nsleep 100" };
  const config = source("app", "cat events") + filter("sh run.sh", "command_timeout 1\nchild_respawn inf") + CAPTURE;
  const daemon = await run(config, { files });
  expect(await daemon.records(events.length)).toEqual(events);
  expect(daemon.output).toContain("took no input for 1 s");
});

test("exec_filter delivers what its child prints only at the end of its input", async () => {
  const input = source("app", `echo '{"n":2}{"n":1}'; touch printed`);
  const daemon = await run(input + filter("sort", "", "flush_interval 1h") + CAPTURE);
  await daemon.wait(() => fs.existsSync(`${daemon.dir}/printed`), "the input");
  await daemon.stop();
  expect(await daemon.records(2)).toEqual([{ n: 1 }, { n: 2 }]);
});

test("a command without a tag is refused", async () => {
  expect(await refusal("<source>\n@type exec\ncommand true\nkeys a\n</source>")).toContain('needs "tag"');
});
