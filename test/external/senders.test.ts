// Real clients: curl, and logger from util-linux (Debian's bsdutils).
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { capture, freePort, run } from "../support/daemon.js";

const CAPTURE = `<match app.**>\n${capture()}\n<inject>\ntag_key tag\n</inject>\n</match>\n`;
const exec = promisify(execFile);

test.each([
  ["udp", "traditional", ["--udp", "--rfc3164"]],
  ["udp", "traditional", ["--udp", "--rfc5424"]],
  ["tcp", "traditional", ["--tcp", "--rfc3164"]],
  ["tcp", "octet_count", ["--tcp", "--rfc5424", "--octet-count"]],
])("logger delivers over %s with %s frames: %j", async (protocol, frames, flags) => {
  const port = await freePort();
  const daemon = await run(`<source>\n@type syslog\ntag app\nbind 127.0.0.1\nport ${port}\nframe_type ${frames}
    <transport ${protocol}>\n</transport>\n<parse>\nmessage_format auto\n</parse>\n</source>\n${CAPTURE}`);
  await exec("logger", [...flags, "-n", "127.0.0.1", "-P", port, "-t", "shop", "-p", "local3.err", "café closed"]);
  expect(await daemon.records(1)).toMatchObject([{ ident: "shop", message: "café closed", tag: "app.local3.err" }]);
});

test("curl delivers forms, uploads and large bodies", async () => {
  const port = await freePort();
  const files = { lines: '{"n":2}\n', large: JSON.stringify({ n: 3, text: "x".repeat(2 << 20) }) };
  const daemon = await run(`<source>\n@type http\nbind 127.0.0.1\nport ${port}\n</source>\n${CAPTURE}`, { files });
  for (const flags of [
    ["-d", 'json={"n":1}'],
    ["-F", "ndjson=@lines"],
    ["-H", "Content-Type: application/json", "--data-binary", "@large"],
    ["--http1.0", "--data-urlencode", 'json={"n":4}'],
  ]) {
    await exec("curl", ["-fsS", "--noproxy", "*", ...flags, `http://127.0.0.1:${port}/app/web`], { cwd: daemon.dir });
  }
  expect(await daemon.records(4)).toMatchObject([1, 2, 3, 4].map((n) => ({ n, tag: "app.web" })));
});
