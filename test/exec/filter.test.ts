// exec_filter loses nothing to a stop, a kill or a dead child, whatever the command does with its lines.
import fs from "node:fs";
import { expect, test } from "vitest";
import { capture, freePort, run } from "../support/daemon.js";

const COUNT = 60;
const ALL = Array.from({ length: COUNT }, (_, n) => n);
const eachLine = (body) => `while read -r n; do\n${body}\ndone\n`;

/** The child reads and prints one number a line. */
async function filtering(script, more = "") {
  const port = await freePort();
  const config = `<source>\n@type http\nbind 127.0.0.1\nport ${port}\n</source>
<match app>\n@type exec_filter\ntag seen\ncommand sh run.sh\nin_keys n\nout_keys n\n${more}
<buffer>\n@type file\npath buf\nflush_mode immediate\n</buffer>\n</match>\n<match seen>\n${capture()}\n</match>\n`;
  const daemon = await run(config, { files: { "run.sh": script } });
  const seen = () => daemon.lines("out/events.log").map((line) => Number(JSON.parse(line).n));
  return Object.assign(daemon, {
    seen,
    distinct: () => [...new Set(seen())].sort((a, b) => a - b),
    chunks: () => fs.readdirSync(`${daemon.dir}/buf`).filter((name) => name.endsWith(".log")),
    async send(numbers) {
      const body = JSON.stringify(numbers.map((n) => ({ n })));
      const headers = { "content-type": "application/json" };
      expect((await fetch(`http://127.0.0.1:${port}/app`, { method: "POST", body, headers })).status).toBe(200);
    },
  });
}

test.each([
  ["is slow", eachLine('sleep 0.05; echo "$n"'), ALL],
  ["drops lines and ends with status 1", eachLine('[ $((n % 2)) = 0 ] && echo "$n"'), ALL.filter((n) => n % 2 === 0)],
  ["multiplies lines", eachLine('echo "$n"; echo "$n"'), ALL.flatMap((n) => [n, n])],
  ["buffers its output", "exec sed s/x/y/", ALL],
])("a stop drains a child that %s, and leaves nothing to repeat", async (_, script, expected) => {
  const daemon = await filtering(`read -r n; touch begun; { echo "$n"; cat; } | {\n${script}\n}`);
  await daemon.send(ALL);
  await daemon.wait(() => fs.existsSync(`${daemon.dir}/begun`), "the first line");
  await daemon.stop();
  expect([daemon.seen(), daemon.chunks()]).toEqual([expected, []]);
});

test("a chunk is deleted once it is answered, and until then survives a kill", async () => {
  const daemon = await filtering(
    eachLine('[ "$n" = 30 ] && [ ! -e stuck ] && touch stuck && exec cat > /dev/null\necho "$n"'),
  );
  await daemon.send(ALL.slice(0, 10));
  await daemon.wait(() => daemon.seen().length === 10 && daemon.chunks().length === 0, "the first chunk's end");
  await daemon.send(ALL.slice(10));
  await daemon.wait(() => fs.existsSync(`${daemon.dir}/stuck`), "the child");
  daemon.kill();
  await daemon.ended();
  const next = await run(undefined, { dir: daemon.dir });
  await next.wait(() => daemon.distinct().length === COUNT, "the rest");
  expect(daemon.seen().filter((n) => n < 10)).toHaveLength(10);
});

const DIES_ONCE = '[ "$n" = 30 ] && [ ! -e died ] && touch died && kill -9 $$';

test.each([
  ["echoes", eachLine(`${DIES_ONCE}\necho "$n"`)],
  ["multiplies", eachLine(`${DIES_ONCE}\necho "$n"; echo "$n"`)],
  ["buffers", `${eachLine(`${DIES_ONCE}\nall="$all $n"`)}for n in $all; do echo "$n"; done`],
  ["ends by itself every 25 lines", "exec head -n 25"],
])("what a dead child that %s had not answered is sent again", async (_, script) => {
  const daemon = await filtering(script);
  await daemon.send(ALL);
  await daemon.wait(() => daemon.distinct().length === COUNT && daemon.chunks().length === 0, "all answers");
  expect(daemon.output).not.toContain("dropped");
});

test("a line that kills every child is dropped alone, and a child that answers line by line repeats nothing", async () => {
  const daemon = await filtering(eachLine('[ "$n" = 30 ] && exit 2\necho "$n"'), "child_respawn inf");
  await daemon.send([0]);
  await daemon.wait(() => daemon.seen().length === 1 && daemon.chunks().length === 0, "the first chunk's end");
  await daemon.send(ALL.slice(1, 50));
  await daemon.logged("respawning");
  await daemon.send(ALL.slice(50));
  await daemon.wait(() => daemon.seen().length >= COUNT - 1, "the other lines");
  expect(daemon.seen()).toEqual(ALL.filter((n) => n !== 30));
  expect(daemon.output).toMatch(/the command fails.*status 2.*message="30\\n" dropped=1/);
});

test("such a line is also found in a command that multiplies", async () => {
  const daemon = await filtering(eachLine('[ "$n" = 3 ] && exit 2\necho "$n"; echo "$n"'));
  await daemon.send([1, 2, 3, 4, 5, 6]);
  await daemon.wait(() => daemon.distinct().length === 5 && daemon.chunks().length === 0, "the other lines");
  expect(daemon.distinct()).toEqual([1, 2, 4, 5, 6]);
});

test("a command that cannot even start is not taken for a bad event", async () => {
  const daemon = await filtering("[ -e broken ] && exit 2\n[ -e mended ] && exec cat\nread -r n; touch broken; exit 2");
  await daemon.send([1, 2]);
  await daemon.logged("status 2 without any input");
  fs.renameSync(`${daemon.dir}/broken`, `${daemon.dir}/mended`);
  await daemon.wait(() => daemon.distinct().length === 2, "both events");
  expect(daemon.output).not.toContain("dropped");
});
