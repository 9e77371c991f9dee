import fs from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { eventually, freePort, run, scratch } from "../support/daemon.js";
import { Rig } from "../support/graph.js";
import { post } from "../support/http.js";

function start(settings, dir = scratch()) {
  const rig = new Rig(dir);
  onTestFinished(() => rig.stop());
  return rig.start(`<match **>\n@type file_alternative\nflush_at_shutdown true\n${settings}\n</match>`);
}

/** Runs the output over `[tag, record, seconds]` events, and gives the files under `out`. */
async function written(settings, events, dir = scratch()) {
  const rig = await start(`buffer_path DIR/buffer\n${settings}`, dir);
  for (const [tag, record, seconds] of events) rig.send(tag, [record], seconds);
  await rig.stop();
  const names = fs.readdirSync(`${dir}/out`, { recursive: true }).filter((name) => /\.\w+$/.test(name));
  const text = (name, bytes = fs.readFileSync(`${dir}/out/${name}`)) =>
    `${name.endsWith("gz") ? gunzipSync(bytes) : bytes}`;
  return Object.fromEntries(names.map((name) => [name, text(name)]));
}

const BARE = "output_include_time false\noutput_include_tag false\noutput_data_type attr:n";
const ONE = [["app", { n: 1 }]];

test.each([
  ["path DIR/out/a", "a.20231114.log"],
  ["path DIR/out/a.log\ntime_slice_format %Y-%m-%d_%H", "a.2023-11-14_22.log"],
  ["path DIR/out/a-*.txt\ntimezone +09:00", "a-20231115.txt"],
  ["path DIR/out/%Y/%d/%H%M%S.log", "2023/14/221320.log"],
  ["path DIR/out/a\ncompress gz", "a.20231114_0.log.gz"],
])("%j names the file %s", async (settings, name) => {
  expect(await written(`${settings}\n${BARE}`, ONE)).toEqual({ [name]: "1\n" });
});

test("the finest directive of the path sets the slice, and a later chunk is appended or numbered", async () => {
  const dir = scratch();
  const events = [39, 40].map((n) => ["app", { n }, 1_700_000_000 + n]);
  for (const more of ["", "", "compress gzip"]) await written(`path DIR/out/%M.log\n${BARE}\n${more}`, events, dir);
  expect(await written(`path DIR/out/%M.log\n${BARE}\ncompress gzip`, events.slice(1), dir)).toEqual({
    "13.log": "39\n39\n",
    "14.log": "40\n40\n",
    "13.log.gz": "39\n",
    "14.log.gz": "40\n",
    "14.log.0.gz": "40\n",
  });
});

test.each([
  ["", '2023-11-14T22:13:20Z\tapp.web\t{"a":"x\\ty\\n","b":null,"c":[1]}\n'],
  [
    "output_data_type ltsv\ntime_format %s\nremove_prefix app\ndefault_tag -",
    "1700000000\tweb\ta:x\\ty\\n\tb:\tc:[1]\n",
  ],
  [
    "output_data_type attr:c, b,d\nfield_separator SOH\nnull_value ?\noutput_include_time false\nadd_newline false",
    "app.web\x01[1]\x01?\x01?",
  ],
])("a line under %j", async (settings, line) => {
  const files = await written(`path DIR/out/a\ntimezone UTC\n${settings}`, [
    ["app.web", { a: "x\ty\n", b: null, c: [1] }],
  ]);
  expect(Object.values(files)).toEqual([line]);
});

test("a flat flush_interval writes a slice before it is over", async () => {
  const rig = await start(`path DIR/out/a\nbuffer_path DIR/buffer\nflush_interval 0.1\n${BARE}`);
  rig.send("app", [{ n: 1 }], Math.floor(Date.now() / 1000));
  await eventually(
    () => fs.existsSync(`${rig.dir}/out`),
    () => rig.log,
    10_000,
  );
  expect(rig.log).not.toContain("no effect");
});

test("a configuration in the style of the plugin's README delivers through a failure", async () => {
  const [dir, port] = [scratch({ "out/2023": "a file, where a folder has to go" }), await freePort()];
  const config = `
    <source>
      @type http
      bind 127.0.0.1
      port ${port}
    </source>
    <match out.**>
      type file_alternative
      path ${dir}/out/%Y/access.%m%d_%H.log
      compress gzip
      output_include_time false
      output_include_tag false
      output_data_type attr:message
      add_newline false
      symlink_path ${dir}/out/access_latest.log
      dir_mode 0755
      flush_interval 0.1s
    </match>`;
  const daemon = await run(config, { dir });
  await post(port, "/out.web?time=1700000000", '{"message":"GET / 200\\n"}');
  await daemon.logged("failed to flush the buffer");
  expect(fs.statSync(`${dir}/out/2023`).mode & 0o111).toBe(0);
  fs.rmSync(`${dir}/out/2023`);
  await daemon.logged("retry succeeded");
  expect(gunzipSync(fs.readFileSync(`${dir}/out/2023/access.1114_22.log.gz`)).toString()).toBe("GET / 200\n");
});

test("dir_mode applies to the folders that are made, not to their parent", async () => {
  const dir = scratch();
  const mode = (path) => fs.statSync(`${dir}/${path}`).mode & 0o777;
  const before = mode(".");
  await written("path DIR/out/%Y/a.log\ndir_mode 0772", ONE, dir);
  expect([mode("."), mode("out"), mode("out/2023")]).toEqual([before, 0o772, 0o772]);
});

test("without buffer_path the buffer lies beside the files, and symlink_path points into it", async () => {
  const rig = await start(`path DIR/%Y%m%d.log\nsymlink_path DIR/current\n${BARE}`);
  rig.send("app", [{ n: 1 }], Math.floor(Date.now() / 1000));
  await eventually(() => fs.existsSync(`${rig.dir}/current`));
  expect(fs.readlinkSync(`${rig.dir}/current`)).toContain(`${rig.dir}/yyyymmdd.log`);
});

test.each([
  ["path out/a", '"path" must start with /'],
  ["path DIR/a\noutput_data_type csv", "must be json, ltsv or attr:"],
  ["path DIR/a\nremove_prefix app", 'needs "default_tag"'],
])("%j is refused", async (settings, message) => {
  await expect(start(settings)).rejects.toThrow(message);
});
