import fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { built, examplesOf, node, project } from "../package/project.js";
import { run, scratch } from "../support/daemon.js";

const { driveFilter } = built("fluentd-ts/testing");

async function script(code, config = "", name = "script.mjs") {
  const filter = await driveFilter("script", `path ${scratch({ [name]: code })}/${name}\n${config}`);
  onTestFinished(filter.stop);
  return filter;
}

const numbered = (count) => Array.from({ length: count }, (_, n) => ({ n }));

test("the manual's example changes, drops and splits", async () => {
  const files = Object.fromEntries(
    Object.entries(examplesOf("script.md")).map(([name, text]) => [`etc/${name}`, text]),
  );
  const daemon = await run(undefined, { files, args: ["-c", "etc/fluent.conf"] });
  await daemon.logged('app.web: {"sku":2}');
  expect(daemon.output.match(/(?<=app\.web: ).*/g).slice(0, 3)).toEqual([
    '{"path":"/buy","ms":812,"slow":true,"source":"app.web"}',
    '{"sku":1}',
    '{"sku":2}',
  ]);
});

test.for(["", "async"])("each result of a %s function has its meaning", async (keyword) => {
  const filter = await script(`
    const results = [undefined, true, false, null, [], { other: 1 }, [{ a: 1 }, { a: 2 }]];
    export default ${keyword} (record) => ((record.seen = true), results[record.n]);`);
  expect(await filter.feed("a", numbered(7))).toEqual([
    { n: 0, seen: true },
    { n: 1, seen: true },
    { other: 1 },
    { a: 1 },
    { a: 2 },
  ]);
  expect(filter.errors).toEqual([]);
});

test.for([
  ['throw new Error("bad")', "bad"],
  ['return Promise.reject(new Error("late"))', "late"],
  ['return [{ half: 1 }, "text"]', "a record must be an object"],
  ["record.self = record", "max_nesting_depth"],
  ["record.found = Promise.resolve()", "cannot hold a promise"],
  ["return (function* () { yield record; })()", "use an array"],
  ['event.tag = "b"', "cannot change the tag"],
  ["event.time = 5", "valid Date"],
  ["for (;;);", "more than 0.5 s for one event"],
  ["return new Promise(() => {})", "more than 0.5 s for one event"],
])("%s sends that event alone to @ERROR, unchanged", async ([code, reason]) => {
  const filter = await script(
    `export default (record, event) => { if (record.n === 1) { record.n = 9; ${code} } }`,
    "timeout 0.5",
  );
  expect(await filter.feed("a", numbered(3))).toEqual([{ n: 0 }, { n: 2 }]);
  expect(filter.errors).toMatchObject([{ record: { n: 1 }, error: { message: expect.stringContaining(reason) } }]);
  expect(filter.logs.join().includes("a call of the script timed out")).toBe(reason.includes("0.5 s"));
});

test("the timeout is for one call, and each event is seen once", async () => {
  const filter = await script(
    `let calls = 0;
    export default () => {
      for (const end = Date.now() + 20; Date.now() < end; );
      return { n: calls++ };
    }`,
    "timeout 0.5",
  );
  expect(await filter.feed("a", numbered(35))).toEqual(numbered(35));
});

test("calls that wait never overlap, across batches and tags", async () => {
  const filter = await script(`let n = 0;
    export default async () => { const mine = n; await new Promise(setImmediate); n = mine + 1; return { n: mine }; }`);
  await Promise.all(["a", "b", "a"].map((tag) => filter.feed(tag, numbered(2))));
  expect(filter.events.map(({ record }) => record)).toEqual(numbered(6));
});

test("a named export of CommonJS sets the time", async () => {
  const filter = await script("exports.at = (r, event) => { event.time = new Date(r.at); }", "function at", "s.cjs");
  await filter.feed("a", { at: "2020-01-02T03:04:05.678Z" });
  expect(filter.events[0].time).toEqual(new Date("2020-01-02T03:04:05.678Z"));
});

test("a script that cannot serve is refused at load", async () => {
  await expect(driveFilter("script", "path absent.mjs")).rejects.toThrow(/:1: .*ENOENT.*absent\.mjs/);
  await expect(script("def filter; end", "", "s.rb")).rejects.toThrow("a Ruby script cannot run");
  await expect(script("\nexport default (=> 1")).rejects.toThrow("script.mjs cannot be loaded: line 2:");
  await expect(script("export const f = () => {}")).rejects.toThrow('set "function" to one of: f');
});

test.for([
  ["s.mjs", "export default"],
  ["s.cjs", "module.exports ="],
])("a reload takes a changed %s, and keeps the former when it is broken", async ([name, exporting]) => {
  const source = `<source>\n@type sample\ntag t\nrate 50\nsample {"404":1.0,"id":18446744073709551615}\n</source>`;
  const config = `${source}\n<filter t>\n@type script\npath ${name}\n</filter>\n<match t>\n@type stdout\n</match>`;
  const daemon = await run(config, { files: { [name]: `${exporting} (r) => ({ ...r, v: 1 })` } });
  await daemon.logged('t: {"404":1.0,"id":18446744073709551615,"v":1}');
  fs.writeFileSync(`${daemon.dir}/${name}`, `${exporting} (`);
  daemon.signal("SIGHUP");
  await daemon.logged(/former configuration stays.*cannot be loaded.*"v":1/s);
  fs.writeFileSync(`${daemon.dir}/${name}`, `${exporting} () => ({ v: 2 })`);
  daemon.signal("SIGHUP");
  await daemon.logged('t: {"v":2}');
});

test("a stop gives up on a call that waits, fails its receipt, and leaves nothing running", () => {
  const dir = project({
    "wait.mjs": "export default () => new Promise(() => {})",
    "host.mjs": `
      import { startPipeline } from "fluentd-ts";
      const filter = "<filter>\\n@type script\\npath wait.mjs\\ntimeout 1h\\n</filter>";
      const pipeline = await startPipeline({ config: "<system>\\nshutdown_timeout 0.1\\n</system>\\n" + filter });
      pipeline.emit("a", {}).catch(({ message }) => console.log(message));
      await pipeline.stop();`,
  });
  expect(node(dir, "host.mjs")).toEqual({
    status: 0,
    stdout: "the script filter stopped before it had seen the events\n",
    stderr: expect.stringContaining("dropped=1"),
  });
});
