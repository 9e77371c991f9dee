import fs from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";

const AT_ONCE = "flush_mode immediate";
const FILTER = "<filter **>\n@type probe\n</filter>\n";

function started(config) {
  const rig = new Rig(scratch());
  onTestFinished(() => rig.stop());
  return rig.start(config);
}

test("batches of a tag stay in order through a slow filter, and other tags pass it", async () => {
  const rig = await started(FILTER + probe(AT_ONCE));
  const gate = {};
  rig.filter = (batch) => {
    if (gate.open) return batch;
    return new Promise((resolve) => {
      gate.open = () => resolve(batch);
    });
  };
  const slow = [rig.send("a", [{ n: 1 }]), rig.send("a", [{ n: 2 }])];
  await rig.send("b", [{ n: 3 }]).safe;
  gate.open();
  await Promise.all(slow.map((receipt) => receipt.safe));
  expect(rig.delivered).toEqual([{ n: 3 }, { n: 1 }, { n: 2 }]);
});

test("a record that cannot be formatted goes to @ERROR alone, under the same receipt", async () => {
  const file = `<match **>\n@type file\npath DIR/a\n<format>\n@type picky\n</format>\n<buffer []>\n@type memory\n${AT_ONCE}\n</buffer>\n</match>`;
  const rig = await started(`${file}\n<label @ERROR>\n${probe(AT_ONCE)}</label>`);
  await rig.send("a", [{ n: 1 }, { bad: true }, { n: 2 }]).safe;
  expect([fs.readFileSync(`${rig.dir}/a_0.log`, "utf8"), rig.delivered]).toEqual(["n=1\nn=2\n", [{ bad: true }]]);
});

test("an event that fails again in @ERROR is dropped and counted", async () => {
  const relabel = "<match **>\n@type relabel\n@label @WORK\n</match>\n";
  const rig = await started(
    `${relabel}<label @ERROR>\n${relabel}</label>\n<label @WORK>\n<filter>\n@type probe\n@id f\n</filter>\n${probe(AT_ONCE)}</label>`,
  );
  rig.filter = () => {
    throw new Error("always");
  };
  await rig.send("a", [{ n: 1 }]).safe;
  expect([rig.dropped("f"), rig.delivered]).toEqual([{ error: 1 }, []]);
});

test("loops and tags without a match are counted and logged", async () => {
  const rig = await started("<match loop>\n@type relabel\n@label @ROOT\n</match>");
  await Promise.all([rig.send("loop", [{}, {}]).safe, rig.send("other", [{}]).safe]);
  expect(rig.dropped("router")).toEqual({ routing_loop: 2, no_match: 1 });
  expect(rig.log).toMatch(/no patterns matched tag=other/);
});

test("a memory buffer's chunks carry over a reload that mends their destination", async () => {
  const rig = await started(probe(`${AT_ONCE}\nretry_wait 1h`));
  rig.beforeWrite = () => Promise.reject(new Error("down"));
  const receipt = rig.send("a", [{ n: 1 }]);
  await rig.stop({ reloading: true });
  rig.beforeWrite = () => {};
  await rig.start(probe(AT_ONCE));
  await receipt.safe;
  expect(rig.delivered).toEqual([{ n: 1 }]);
});

test("a stop flushes through a buffer that feeds another", async () => {
  const rig = await started(
    `<label @B>\n${probe("")}</label>\n<match **>\n@type buffer\n@label @B\n<buffer>\n@type memory\n</buffer>\n</match>`,
  );
  rig.send("a", [{ n: 1 }]);
  await rig.stop();
  expect(rig.delivered).toEqual([{ n: 1 }]);
});

test("a chunk that feeds a memory buffer stays on disk until that has delivered", async () => {
  const first =
    "<match **>\n@type buffer\n@label @B\n<buffer>\npath DIR/buf\nflush_mode immediate\n</buffer>\n</match>";
  const rig = await started(`<label @B>\n${probe("")}</label>\n${first}`);
  const chunkFiles = () => fs.readdirSync(`${rig.dir}/buf`).filter((name) => name.endsWith(".log"));
  rig.send("a", [{ n: 1 }]);
  await eventually(() =>
    rig.graph.plugins().some((plugin) => plugin.type === "buffer" && plugin.metrics().buffer_queue_length === 0),
  );
  expect(chunkFiles()).toHaveLength(1);
  await rig.stop();
  expect([rig.delivered, chunkFiles()]).toEqual([[{ n: 1 }], []]);
});

describe("a configuration is refused with file, line and advice", () => {
  test.each([
    [
      "<match a>\n@type fiel\n</match>\n<filter a>\n@type nope\n</filter>",
      /conf:5: Unknown output plugin "fiel". Did you mean "file"\?.*conf:8: Unknown filter plugin "nope"/,
    ],
    [
      "<match a>\n@type relabel\n@label @NXT\n</match>\n<label @NEXT>\n<match>\n@type null\n</match>\n</label>",
      /conf:6: .*no <label @NXT>. Did you mean "@NEXT"/,
    ],
    ["<match a>\n@type file\npth x\n</match>", /conf:4: <match a> needs the parameter "path". Is "pth" meant/],
    [
      probe("flush_mode imediate"),
      /conf:8: "flush_mode" of <buffer> of <match \*\*> is "imediate".*Did you mean "immediate"/,
    ],
    [
      "<source>\n@type tail\nformat grok\n</source>\n<match>\n@type gelf\n</match>",
      /conf:6: Unknown parser plugin "grok".*"gelf"/,
    ],
    [probe("flush_interval soon"), /conf:8: .*expected a duration/],
    [probe("", { keys: "time" }), /conf:7: .*needs a "timekey"/],
    [probe("") + probe(""), /conf:\d+: .*the @id "out" is already used at .*conf:6/],
    ["<match a>\n@type relabel\n<buffer>\n</buffer>\n</match>", /conf:6: <match a> does not buffer/],
  ])("%j", (config, message) => expect(started(config)).rejects.toThrow(message));

  test("but an unknown parameter only gets a warning, as in Fluentd", async () => {
    const { log } = await started(probe("flush_intervl 1"));
    expect(log).toMatch(
      /conf:8: <buffer> of <match \*\*> has no parameter "flush_intervl". Did you mean "flush_interval"\?/,
    );
  });
});
