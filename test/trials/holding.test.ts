// Events that a filter, a command or a buffer holds are neither lost nor repeated.
import { expect } from "vitest";
import { sleep } from "../support/agent.js";
import { copy, entries, FILE_BUFFER, httpOutput, match, range, rows, tail } from "./config.js";
import { destination, trial } from "./trial.js";

/** Joins lines, and hands them to `output` both when the next one begins and after `seconds`. */
const concat = (firstLine, seconds, output) => `<filter app.**>
@type concat
key log
multiline_start_regexp ${firstLine}
flush_interval ${seconds}
timeout_label @OUT
</filter>
${match("app.**", "@type relabel\n@label @OUT")}<label @OUT>
${output}</label>
`;

trial("concat acked, then killed", async (t) => {
  const config = (seconds) => t.source("forward") + concat("/^\\S/", seconds, t.output(FILE_BUFFER));
  await t.start(config(3600));
  await t.forward(range(0, 50).map((n) => [`app.${n}`, entries(n * 4, n * 4 + 4, { log: "a line" })]));
  await t.stop("SIGKILL");
  await t.start(config(1));
  await t.delivered(range(0, 200));
});

trial("concat before a slow store", async (t) => {
  // The buffer stays full for longer than concat waits.
  t.sink.answer = () => sleep(1500, 200);
  const lines = range(0, 12_000).map((n) => `{"n":${n},"log":"START ${"x".repeat(200)}"}\n`);
  t.write("app.log", lines.join(""));
  await t.start(tail() + concat("/^START/", 1, t.output("total_limit_size 1m\nchunk_limit_size 2m")));
  await t.deliveredOnce(range(0, 12_000));
});

trial("exec_filter stopped midway", async (t) => {
  t.write("slow.sh", 'while read -r line; do sleep 0.02; echo "$line"; done');
  t.write("app.log", rows(0, 400));
  const filter = `@type exec_filter
command sh slow.sh
tag app.done
read_block_size 1
<format>
@type json
</format>
<parse>
@type json
stream_buffer_size 1
</parse>
<buffer>
${FILE_BUFFER}
</buffer>`;
  await t.start(tail() + match("app", filter) + t.output());
  await t.delivered([0]);
  await t.stop();
  await t.start();
  await t.delivered(range(0, 400));
});

trial("copy with a fallback, and a store that is dead and full", async (t) => {
  const dead = await destination(() => 503);
  const stores = `@type copy
<store>
${httpOutput(t.sink.url)}
</store>
<store ignore_if_prev_success>
@type null
</store>
<store>
${httpOutput(dead.url, "chunk_limit_size 8k\ntotal_limit_size 1k")}
</store>`;
  t.write("app.log", rows(0, 1, "x".repeat(2000)));
  await t.start(tail() + match("app", stores));
  await t.delivered([0]);
  t.append("app.log", rows(1, 2));
  await t.wait(() => dead.refusals >= 10, "retries");
  dead.answer = () => 200;
  await t.deliveredOnce([0, 1]);
});

trial("stdout closed", async (t) => {
  t.write("reader.sh", `mkfifo pipe\n(sed '/now running/q' <pipe; : >reader-gone) &\nexec "$@" >pipe`);
  t.write("app.log", "");
  await t.start(tail() + copy(httpOutput(t.sink.url), "@type stdout"), { prefix: "sh reader.sh" });
  await t.wait(() => t.exists("reader-gone"));
  for (const end of [1000, 2000, 3000]) {
    t.append("app.log", rows(end - 1000, end, "x".repeat(100)));
    await t.delivered(range(0, end));
  }
  await t.deliveredOnce(range(0, 3000));
});

trial("a stop with many chunks, and a silent destination", async (t) => {
  t.sink.answer = () => new Promise(() => {});
  await t.start(t.source("forward") + t.output("", "tag"));
  await t.forward(range(0, 10_000).map((n) => [`app.${n}`, entries(n, n + 1)]));
  // Like Kubernetes, this waits for 30 s.
  await t.stop();
  const saved = t.logsIn("root/backup").flatMap((name) => t.read(name).match(/"n":\d+/g));
  expect(new Set(saved).size).toBe(10_000);
});
