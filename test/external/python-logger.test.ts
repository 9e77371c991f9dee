// Needs Debian's python3-fluent-logger.
import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { CAPTURE, source } from "../forward/peers.js";
import { freePort, run } from "../support/daemon.js";

const PROGRAM = `
import sys
from fluent import sender
targets = [dict(host="127.0.0.1", port=int(sys.argv[1])), dict(host="unix://" + sys.argv[2])]
for n, target in enumerate(targets):
    for precise in (False, True):
        logger = sender.FluentSender("app", nanosecond_precision=precise, **target)
        assert logger.emit("a", {"n": 2 * n + precise, "text": "\\u00e9"}), logger.last_error
        logger.close()
`;

test("fluent-logger for Python delivers over TCP and a Unix socket, with both kinds of time", async () => {
  const port = await freePort();
  const daemon = await run(`${source(port)}<source>\n@type unix\npath in.sock\n</source>\n${CAPTURE}`);
  execFileSync("/usr/bin/python3", ["-c", PROGRAM, String(port), `${daemon.dir}/in.sock`]);
  const records = (await daemon.records(4)).sort((a, b) => a.n - b.n);
  expect(records).toEqual([0, 1, 2, 3].map((n) => ({ n, text: "é" })));
});
