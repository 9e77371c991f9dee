// Lines that a joiner holds after their sender was answered, and a crash.
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { reached } from "../filter/harness.js";
import { eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";
import { concat, detectExceptions, label, lines, namesIn } from "../support/joiners.js";
import { FragileDisk } from "../support/power-loss.js";

const FILE = "@type file\npath DIR/buf\nflush_at_shutdown true";
const FIXTURE = fileURLToPath(new URL("../fixtures/held-v1", import.meta.url));
const BOTH = concat() + detectExceptions("@OUT") + label("@OUT", probe(FILE));

function started(config, dir = scratch()) {
  const rig = new Rig(dir);
  onTestFinished(() => rig.stop());
  return rig.start(config);
}

const heldFiles = ({ dir }) =>
  fs.readdirSync(`${dir}/buf`).flatMap((name) => (name.endsWith(".held") ? `${dir}/buf/${name}` : []));

/** A folder with the buffer as a kill would leave it now. */
function imageOf(from) {
  const dir = scratch();
  fs.cpSync(`${from}/buf`, `${dir}/buf`, { recursive: true, filter: (path) => !path.endsWith(".lock") });
  return dir;
}

async function deliveredAfter(config, dir, ...more) {
  const rig = await started(config, dir);
  if (more.length > 0) await rig.send("a", lines(...more)).accepted;
  await rig.stop();
  expect(heldFiles(rig)).toEqual([]);
  return namesIn(rig.delivered);
}

test.each([
  ["concat", concat() + probe(FILE)],
  ["detect_exceptions", detectExceptions("@OUT") + label("@OUT", probe(FILE))],
])("%s goes on with the event that it held", async (_, config) => {
  const rig = await started(config);
  await rig.send("a", lines(1, "a")).accepted;
  await rig.send("a", lines("b")).accepted;
  expect(await deliveredAfter(config, imageOf(rig.dir), "c")).toEqual(["1;a;b;c;"]);
});

test("resumed lines do not pass the filters before the joiner again", async () => {
  const marking = (mark) =>
    `<filter **>\n@type record_transformer\n<record>\nlog \${record["log"]}${mark}\n</record>\n</filter>\n`;
  const config = marking("<") + concat() + marking(">") + probe(FILE);
  const rig = await started(config);
  await rig.send("a", lines(1)).accepted;
  expect(await deliveredAfter(config, imageOf(rig.dir))).toEqual(["1;<>"]);
});

test("a batch that the joiner acknowledged in place of a full buffer survives too", async () => {
  const config = concat() + probe(`${FILE}\ntotal_limit_size 1`);
  const rig = await started(config);
  await rig.send("a", lines(1, 2)).accepted;
  await rig.send("a", lines("a", 3, 4)).accepted;
  expect(await deliveredAfter(config, imageOf(rig.dir))).toEqual(expect.arrayContaining(["1;", "2;a;", "3;", "4;"]));
});

test("lines whose plugin has gone are routed anew, with a warning", async () => {
  const rig = await started(probe(FILE), imageOf(FIXTURE));
  await rig.stop();
  expect([namesIn(rig.delivered).sort(), heldFiles(rig)]).toEqual([["2;b;", "3;", "c;"], []]);
  expect(rig.log).toMatch(/no longer on their route.* plugin=concat 1 label=@ROOT tag=a events=2/);
});

test("a file of version 1 is resumed, also with a torn end", async () => {
  const dir = imageOf(FIXTURE);
  fs.appendFileSync(heldFiles({ dir })[0], Buffer.from("0000004012345678" + "7b22", "hex"));
  expect(await deliveredAfter(BOTH, dir, "d")).toEqual(["2;b;", "3;c;d;"]);
});

test("a file of a later version stops the start, and is left alone", async () => {
  const dir = imageOf(FIXTURE);
  const [path] = heldFiles({ dir });
  fs.writeFileSync(path, "fluentd-ts held 2\n");
  const rig = new Rig(dir);
  await expect(rig.start(BOTH)).rejects.toThrow(`${path} has version 2`);
  await rig.stop();
  expect(fs.readFileSync(path, "utf8")).toBe("fluentd-ts held 2\n");
});

test("nothing is written for a source that keeps its own lines", async () => {
  const rig = await started(BOTH);
  await rig.sendAs({ patient: true, replayable: true }, "a", lines(1, 2, 3)).accepted;
  expect(heldFiles(rig)).toEqual([]);
});

test("the file stays small, and keeps an old line while others come and go", async () => {
  const config = concat() + probe("", { pattern: "busy", id: "memory" }) + probe(FILE);
  const rig = await started(config);
  await rig.send("a", lines(1)).accepted;
  for (let n = 0; n < 50; n++) await rig.send("busy", [{ ...lines(n)[0], text: "x".repeat(100_000) }]).accepted;
  expect(fs.statSync(heldFiles(rig)[0]).size).toBeLessThan(1_500_000);
  expect(await deliveredAfter(config, imageOf(rig.dir), "a")).toContain("1;a;");
});

test("on a full disk the sender waits until its lines are written", async () => {
  const dir = scratch({ "buf/.keep": "" });
  const layer = new FragileDisk(`${dir}/buf`);
  const rig = await started(BOTH, dir);
  await rig.send("a", lines(1)).accepted;
  layer.failure = "ENOSPC";
  const { accepted } = rig.send("a", lines("a"));
  await eventually(() => rig.log.includes("could not write held lines"));
  expect(await reached(accepted)).toBe(false);
  layer.failure = undefined;
  await accepted;
  expect(await deliveredAfter(BOTH, imageOf(dir))).toEqual(["1;a;"]);
});
