// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are placeholders of tags
// What hangs or takes long in one place holds up no other route.
import { expect } from "vitest";
import { get } from "../support/admin.js";
import { freePort } from "../support/daemon.js";
import { entries, FILE_BUFFER, httpOutput, match, range, rows, tail } from "./config.js";
import { loopTicks } from "./processes.js";
import { ticksOfAStart, trial } from "./trial.js";

trial("silent DNS on another route", async (t) => {
  const route = (tag, host) => tail(`${tag}.log`, { tag }) + match(tag, httpOutput(`http://${host}:${t.sink.port}/`));
  const stuck = ["one", "two"];
  t.preloadFaults();
  t.write("silent-dns", "");
  t.write("app.log", "");
  for (const tag of stuck) t.write(`${tag}.log`, rows(1000, 1010));
  await t.start(route("app", "localhost") + stuck.map((tag) => route(tag, `${tag}.silent.invalid`)).join(""));
  await t.wait(() => stuck.every((tag) => t.exists(`${tag}.silent.invalid.hangs`)), "both look-ups");
  t.append("app.log", rows(0, 100));
  await t.delivered(range(0, 100));
});

trial("a tailed share hangs", async (t) => {
  t.preloadFaults();
  t.write("share/app.log", rows(0, 10));
  await t.start(tail("share/app.log") + t.source("forward") + t.output());
  await t.delivered(range(0, 10));
  t.write("hung-share", "");
  t.append("share/app.log", rows(20, 30));
  await t.wait(() => t.exists("share.hangs"));
  await t.forward([["app", entries(10, 20)]]);
  await t.delivered(range(0, 20));
  t.sh("rm hung-share");
  await t.delivered(range(0, 30));
});

trial("admin beside a retagging rule", async (t) => {
  const port = await freePort();
  const config = [
    t.source("forward"),
    "<filter app.**>\n@type record_transformer\nremove_keys a\n</filter>\n",
    match("app.**", "@type rewrite_tag_filter\n<rule>\nkey team\npattern /^(.+)$/\ntag $1.${tag}\n</rule>"),
    match("billing.** search.**", "@type null"),
    match("**", "@type null"),
  ];
  await t.start(config.join(""), { args: ["-c", "fluent.conf", "--admin", `${port}`] });
  // The status lists the plugins once their graph is known.
  await t.wait(async () => (await get(port, "/api/status")).text.includes("rewrite_tag_filter"), "the status");
  expect(loopTicks(t.daemon)).toBeLessThan(8 * (await ticksOfAStart()));
});

trial("a joiner beside another route's hung buffer", async (t) => {
  const concat = "<filter app>\n@type concat\nkey log\nmultiline_start_regexp /^START/\nflush_interval 1h\n</filter>\n";
  const other = match("other", httpOutput(t.sink.url, "@type file\npath share/buf"));
  const line = (n) => [["app", entries(n, n + 1, { log: "START" })]];
  t.preloadFaults();
  await t.start(t.source("forward") + concat + other + t.output(FILE_BUFFER));
  await t.forward(line(0));
  t.write("hung-share", "");
  await t.forward(line(1));
  expect(t.exists("share.hangs")).toBe(true);
  await t.stop("SIGKILL");
  t.sh("rm hung-share");
  await t.start();
  await t.forward(line(2));
  await t.delivered([0, 1]);
});
