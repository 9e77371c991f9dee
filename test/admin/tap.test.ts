import http from "node:http";
import { expect, test } from "vitest";
import { command, get, runWithAdmin } from "../support/admin.js";

const PIPELINE = `
<filter app.**>
  @type parser
  @id unpack
  key_name log
  <parse>
    @type json
  </parse>
</filter>
<match app.**>
  @type null
  @id sink
  <buffer>
  </buffer>
</match>
<match raw>
  @type null
</match>
`;

const eventsOf = ({ text }) => text.match(/^\{.*/gm).map((line) => JSON.parse(line));

test("it sees events after an input, around a filter, into an output, failing and unmatched", async () => {
  const daemon = await runWithAdmin(PIPELINE);
  const seats = [
    ["app.b"],
    ["--at", "unpack", "--before"],
    ["--at", "parser"],
    ["--at", "sink"],
    ["--errors"],
    ["--unmatched"],
  ];
  const taps = await Promise.all(seats.map((flags) => daemon.tap("--json", "-n", "1", ...flags)));
  // The taps pass into the new graph.
  daemon.signal("SIGHUP");
  await daemon.logged("new configuration is now running");
  await daemon.send("app.a", { log: '{"n":1}' });
  await daemon.send("app.b", { log: "broken" });
  await daemon.send("stray", { lost: true });
  const results = await Promise.all(taps.map((tap) => tap.finished()));
  expect(results.map(({ status }) => status)).toEqual([0, 0, 0, 0, 0, 0]);
  expect(results.flatMap(eventsOf)).toMatchObject([
    { plugin: "web", tag: "app.b", record: { log: "broken" } },
    { plugin: "unpack", tag: "app.a", record: { log: '{"n":1}' } },
    { plugin: "unpack", record: { n: 1 } },
    { plugin: "sink", record: { n: 1 } },
    { plugin: "unpack", record: { log: "broken" }, error: expect.stringContaining("broken") },
    { tag: "stray", record: { lost: true } },
  ]);
});

test("it keeps to its rate and bytes, counts the rest, and prints text as text", async () => {
  const daemon = await runWithAdmin(PIPELINE);
  const [text, json] = await Promise.all(
    [[], ["--json"]].map((flags) => daemon.tap("--rate", "3", "--bytes", "80", "-n", "3", ...flags)),
  );
  const first = [
    '{"big":9007199254740993,"404":1.0}',
    '{"m":"\\u001b[2J\\u009b\\u202e"}',
    `{"m":"x${"é".repeat(100)}"}`,
  ];
  await daemon.send("raw", `[${[...first, ...Array(997).fill("{}")]}]`);
  for (const { text: printed } of [await text.finished(), await json.finished()]) {
    for (const record of first.slice(0, 2)) expect(printed).toContain(record);
    expect(printed.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\p{Bidi_Control}\ufffd]/u);
    expect(printed).toContain("3 events shown, 997 skipped.");
  }
  expect(text.output).toContain(`{"m":"x${"é".repeat(36)} ... (209 B in all)`);
  expect(eventsOf({ text: json.output })[2]).toMatchObject({ recordBytes: 209 });
});

test("wrong wishes get a clear answer, and --seconds ends a quiet tap", async () => {
  const { port } = await runWithAdmin(PIPELINE);
  const cases = [
    [["--at", "sinc"], 1, 'there is no plugin "sinc". Did you mean "sink"?'],
    [["--at", "web", "--before"], 2, "web is an input, so there are no events before it"],
    [["--rate", "5000"], 2, "rate must be a whole number from 1 to 1000"],
    [["/a"], 2, "needs a closing slash"],
    [["--errors", "--unmatched"], 2, "exclude each other"],
    [["--seconds", "0.3"], 0, "0 events shown, 0 skipped."],
  ];
  const results = await Promise.all(cases.map(([flags]) => command(["tap", "-a", `${port}`, ...flags]).finished()));
  expect(results).toEqual(cases.map(([, status, words]) => ({ status, text: expect.stringContaining(words) })));
});

test.each([
  ["a glob", "*a*a*a*a*a*a*a*a*a*a*b*c"],
  ["braces", `${"{a,a,*}".repeat(40)}b*c`],
  ["a regexp", "/(a|aa)+b.*c/"],
  ["a regexp with a backreference", "/(a|aa)+\\1b.*c/"],
])("%s that could backtrack without end holds up no event", async (_name, pattern) => {
  const daemon = await runWithAdmin("<system>\nregexp_timeout 0\n</system>\n<match **>\n@type null\n</match>\n");
  const tap = await daemon.tap("--json", "-n", "1", pattern);
  const wanted = `${"a".repeat(50)}bc`;
  for (const tag of [`${"a".repeat(200)}cb`, wanted]) expect((await daemon.send(tag, { n: 1 })).status).toBe(200);
  expect(eventsOf(await tap.finished()).map(({ tag }) => tag)).toEqual([wanted]);
});

test("a reader that does not read holds up nothing, and learns what it missed", async () => {
  const daemon = await runWithAdmin(PIPELINE);
  const open = (query = "") =>
    new Promise((resolve) => http.get(`http://127.0.0.1:${daemon.port}/api/tap?${query}`, { agent: false }, resolve));
  const reader = await open("rate=1000&count=1000000&bytes=262144");
  // Each quote takes four bytes in the stream, so a few rounds fill the socket's buffers.
  const records = JSON.stringify(Array(10).fill({ m: '"'.repeat(100_000) }));
  const rounds = 12;
  for (let round = 1; round <= rounds; round++) {
    expect((await daemon.send("raw", records)).status).toBe(200);
    await daemon.reportWhere(({ plugins }) => plugins[0].eventsOut === round * 10);
  }
  const seen = { events: 0, skipped: 0 };
  let rest = "";
  reader.setEncoding("utf8").on("data", (piece) => {
    const lines = (rest + piece).split("\n");
    rest = lines.pop();
    for (const { event, skipped } of lines.map((line) => JSON.parse(line))) {
      if (event) seen.events++;
      seen.skipped = skipped ?? seen.skipped;
    }
  });
  await daemon.wait(() => seen.events + seen.skipped === rounds * 10, "every event to be shown or counted");
  expect(seen.skipped).toBeGreaterThan(seen.events);

  const others = await Promise.all(Array.from({ length: 7 }, () => open()));
  expect((await get(daemon.port, "/api/tap")).status).toBe(429);
  for (const response of [reader, ...others]) response.destroy();
  await daemon.wait(async () => (await open()).destroy().statusCode === 200, "a free place");
});
