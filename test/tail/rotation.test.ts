import fs from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Bench, numbered, tailing, text } from "./harness.js";

function compress(bench, name, keepTime = true) {
  const { mtimeMs } = fs.statSync(bench.path(name));
  bench.write(`${name}.gz`, gzipSync(fs.readFileSync(bench.path(name))));
  if (keepTime) fs.utimesSync(bench.path(`${name}.gz`), mtimeMs / 1000, mtimeMs / 1000);
  bench.remove(name);
}

function shift(bench) {
  for (let n = 30; n > 0; n--) {
    for (const gz of ["", ".gz"]) {
      if (fs.existsSync(bench.path(`app.log.${n}${gz}`))) bench.rename(`app.log.${n}${gz}`, `app.log.${n + 1}${gz}`);
    }
  }
}

let stamp = 100000;
const SCHEMES = {
  create(bench) {
    shift(bench);
    bench.rename("app.log", "app.log.1");
    bench.write("app.log", "");
  },
  copytruncate(bench) {
    shift(bench);
    bench.copy("app.log", "app.log.1");
    bench.write("app.log", "");
  },
  compress(bench) {
    SCHEMES.create(bench);
    compress(bench, "app.log.1");
  },
  "copytruncate and compress"(bench) {
    SCHEMES.copytruncate(bench);
    compress(bench, "app.log.1");
  },
  kubelet(bench) {
    for (const name of fs.readdirSync(bench.dir)) if (/^app\.log\.[\d-]+$/.test(name)) compress(bench, name, false);
    bench.rename("app.log", `app.log.20240305-${stamp++}`);
    bench.write("app.log", "");
  },
};

describe.each(Object.entries(SCHEMES))("%s", (_name, rotate) => {
  const threeRotations = (bench) => {
    for (const from of [3, 5, 7]) {
      bench.append("app.log", text(numbered(from, from + 1)));
      rotate(bench);
    }
    bench.append("app.log", text(numbered(9, 20)));
  };
  const withHistory = async () => {
    const bench = new Bench({ "app.log": "history\n" });
    rotate(bench);
    bench.append("app.log", "1\n2\n");
    await bench.start();
    await bench.received(2);
    return bench;
  };

  test("every generation is drained in order when rotation outruns the reader", async () => {
    const bench = await withHistory();
    threeRotations(bench);
    await bench.received(20);
    expect(await bench.finish()).toEqual(numbered(1, 20));
  });

  test("every generation is drained in order after rotations while down", async () => {
    const bench = await withHistory();
    await bench.stop();
    threeRotations(bench);
    await bench.start();
    await bench.received(20);
    await bench.stop();
    await bench.start();
    expect(await bench.finish()).toEqual(numbered(1, 20));
  });

  test("any mix of writes, rotations, reloads and restarts gives each line once", async () => {
    const step = fc.constantFrom("write", "write", "write", "rotate", "rotate", "wait", "toggle", "reload");
    const run = async (steps) => {
      const bench = await tailing({ "app.log": "" });
      let count = 0;
      for (const action of steps) {
        if (action === "write") bench.append("app.log", `line ${++count}.\n`);
        else if (action === "rotate") rotate(bench);
        else if (!bench.input) await (action === "toggle" && bench.start());
        else if (action === "toggle") await bench.stop();
        else if (action === "reload") await bench.stop({ reloading: true }).then(() => bench.start());
        else await bench.received(count);
      }
      if (!bench.input) await bench.start();
      await bench.received(count);
      expect(await bench.finish()).toEqual(numbered(1, count).map((n) => `line ${n}.`));
    };
    const property = fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 20 }), run);
    await fc.assert(property, { seed: 1, numRuns: 8, endOnFailure: true });
  });
});

test("the rest of a large archive is read from the saved position", async () => {
  const lines = numbered(1, 25_000, " of a file that is compressed");
  const bench = await tailing({ "app.log": text(lines.slice(0, 10_000)) });
  await bench.received(10_000);
  await bench.stop();
  bench.append("app.log", lines.slice(10_000).join("\n"));
  SCHEMES.compress(bench);
  await bench.start();
  expect(await bench.received(25_000)).toEqual(lines);
});

test("without any file event, stat finds a rotation and new lines", async () => {
  const bench = await tailing({ "app.log": "1\n" }, "enable_stat_watcher false");
  await bench.received(1);
  SCHEMES.create(bench);
  bench.append("app.log", "2\n");
  expect(await bench.received(2)).toEqual(["1", "2"]);
  expect(bench.metric("rotated_file_count")).toBe(1);
  expect(bench.log).toContain(`detected rotation of ${bench.path("app.log")}; waiting 0.2 seconds`);
});

test("an inode with new content longer than the old is read from its start", async () => {
  const bench = await tailing({ "app.log": "old\n" });
  await bench.received(1);
  await bench.stop();
  bench.write("app.log", "new and longer\n");
  await bench.start();
  expect(await bench.finish()).toEqual(["old", "new and longer"]);
});

test("the hole that a writer without O_APPEND leaves after a truncation is skipped", async () => {
  const bench = await tailing({ "app.log": "before the truncation\n" });
  await bench.received(1);
  bench.write("app.log", Buffer.concat([Buffer.alloc(100_000), Buffer.from("after\n")]));
  expect(await bench.received(2)).toEqual(["before the truncation", "after"]);
});

test.each(["create", "copytruncate"])("a glob that matches the rotated files repeats nothing: %s", async (scheme) => {
  const bench = await tailing({ "app.log": "1\n" }, "path DIR/app.log*");
  for (let n = 2; n <= 4; n++) {
    await bench.received(n - 1);
    SCHEMES[scheme](bench);
    bench.append("app.log", `${n}\n`);
    await bench.until(() => bench.metric("tracked_file_count") === n);
  }
  expect(await bench.finish()).toEqual(numbered(1, 4));
});

test("a deleted file is drained, its unfinished line too, then closed and marked in the pos_file", async () => {
  const bench = await tailing({ "a.log": "1\n", "b.log": "" }, "path DIR/*.log");
  await bench.received(1);
  bench.append("a.log", "2\n3");
  bench.remove("a.log");
  await bench.until(() => bench.read("pos").includes("a.log\tffffffffffffffff"));
  expect(bench.metric("closed_file_count")).toBe(1);
  bench.append("b.log", "4\n");
  expect(await bench.received(4)).toEqual(numbered(1, 4));
});

test("a link that dangles, loops or is repointed does not stop the others", async () => {
  const bench = new Bench({ day1: "1\n", "b.log": "" });
  fs.symlinkSync("day1", bench.path("a.log"));
  fs.symlinkSync("loop.log", bench.path("loop.log"));
  await bench.start("path DIR/*.log");
  await bench.received(1);
  bench.append("day1", "2\n");
  bench.remove("a.log");
  fs.symlinkSync("day2", bench.path("a.log"));
  await bench.received(2);
  bench.append("b.log", "3\n");
  await bench.received(3);
  bench.write("day2", "4\n");
  expect(await bench.received(4)).toEqual(numbered(1, 4));
});

test.each(["max_open_files 1", "open_on_every_update true"])("a closed file is found by inode: %s", async (limit) => {
  const bench = await tailing({ "a.log": "1\n", "b.log": "" }, `path DIR/*.log\n${limit}`);
  await bench.received(1);
  bench.append("b.log", "2\n");
  await bench.received(2);
  expect(bench.metric("opened_file_count") - bench.metric("closed_file_count")).toBeLessThanOrEqual(1);
  bench.append("a.log", "3\n");
  bench.rename("a.log", "elsewhere");
  bench.write("a.log", "4\n");
  expect(await bench.received(4)).toEqual(numbered(1, 4));
});

test("the rest of yesterday's file of a dated path is read after a restart", async () => {
  const bench = await tailing({ "app-19990101.log": "1\n" }, "path DIR/app-19990101.log");
  await bench.finish();
  bench.append("app-19990101.log", "2\n");
  await bench.start("path DIR/app-%Y%m%d.log");
  expect(await bench.finish()).toEqual(["1", "2"]);
});

test("a file that fell out of limit_recently_modified resumes where it was", async () => {
  const bench = await tailing({ "app.log": "1\n" }, "path DIR/*.log\nlimit_recently_modified 1h\nrefresh_interval 0.1");
  await bench.received(1);
  fs.utimesSync(bench.path("app.log"), 1, 1);
  await bench.until(() => bench.metric("tracked_file_count") === 0 && bench.metric("closed_file_count") > 0);
  bench.append("app.log", "2\n");
  expect(await bench.received(2)).toEqual(["1", "2"]);
});

test("two followed files that swap names keep their positions", async () => {
  const bench = await tailing({ "app.log": "1\n", "app.log.1": "2\n" }, "path DIR/app.log*");
  await bench.finish();
  await bench.start();
  bench.rename("app.log", "swap");
  bench.rename("app.log.1", "app.log");
  bench.rename("swap", "app.log.1");
  bench.append("app.log", "3\n");
  expect(await bench.finish()).toEqual(["1", "2", "3"]);
});

test("an unreadable file is reported once, and read when it can be", async () => {
  const bench = new Bench({ "a.log": "2\n", "b.log": "1\n" });
  // Permissions do not stop root, which tests may run as.
  const { open } = fs;
  const denial = vi.spyOn(fs, "open").mockImplementation((path, ...rest) => {
    if (path === bench.path("a.log")) return rest.at(-1)(Object.assign(new Error("denied"), { code: "EACCES" }));
    return open(path, ...rest);
  });
  onTestFinished(() => denial.mockRestore());
  await bench.start("path DIR/*.log\nrefresh_interval 0.05\nignore_repeated_permission_error true");
  await bench.until(() => denial.mock.calls.filter(([path]) => path === bench.path("a.log")).length > 3);
  denial.mockRestore();
  expect(await bench.received(2)).toEqual(["1", "2"]);
  expect(bench.log.match(/a.log unreadable/g)).toHaveLength(1);
});

test("unread bytes that a truncation destroys are counted, and only those", async () => {
  const bench = await tailing(
    { "app.log": "1\n" },
    "<group>\npattern /(?<all>.)/\nrate_period 1h\n<rule>\nlimit 1\n</rule>\n</group>",
  );
  await bench.received(1);
  bench.append("app.log", "lost\n");
  await bench.stop({ reloading: true });
  await bench.start("<group>\npattern /(?<all>.)/\n<rule>\nlimit 0\n</rule>\n</group>");
  await bench.stop({ reloading: true });
  bench.write("app.log", "a longer line\n");
  await bench.start("");
  await bench.until(() => bench.metric("lost_bytes") > 0);
  expect(bench.metric("lost_bytes")).toBe(5);
  expect(await bench.finish()).toEqual(["1", "a longer line"]);
});
