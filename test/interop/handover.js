// Passes a file buffer and a pos_file back and forth between Fluentd and fluentd-ts, with the destination down.
// Usage: FLUENTD=COMMAND node test/interop/handover.js
import fs from "node:fs";
import http from "node:http";
import os from "node:os";
import { fileURLToPath } from "node:url";
import { listen, sleep, start, until } from "../support/agent.js";
import { Checker, lineOf } from "../torture/checker.js";

const AGENTS = {
  fluentd: process.env.FLUENTD,
  "fluentd-ts": `${process.execPath} ${fileURLToPath(new URL("../../dist/src/cli/fluentd-ts.js", import.meta.url))}`,
};
if (!AGENTS.fluentd) throw new Error("set FLUENTD to the command that runs Fluentd");

async function handOver(order, compress) {
  const dir = fs.mkdtempSync(`${os.tmpdir()}/fluentd-ts-handover-`);
  const checker = new Checker(100_000);
  let up = false;
  const destination = http.createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    if (up && request.url === "/app") for (const line of body.split("\n").slice(0, -1)) checker.arrive(line);
    response.writeHead(up ? 200 : 503).end();
  });
  fs.writeFileSync(
    `${dir}/fluent.conf`,
    `<source>\n@type tail\ntag app\npath ${dir}/app.log\npos_file app.pos\nread_from_head true\n<parse>\n@type json\n</parse>\n</source>
<match app>\n@type http\nendpoint http://127.0.0.1:${await listen(destination)}/\${tag}\n<buffer tag>\n@type file\npath buf\ncompress ${compress}
chunk_limit_records 700\nflush_interval 1h\nflush_thread_burst_interval 0.01\nretry_wait 1h\n</buffer>\n</match>\n`,
  );
  const write = () => {
    const numbers = checker.take(1000);
    fs.appendFileSync(`${dir}/app.log`, numbers.map((n) => `${lineOf(n)}\n`).join(""));
    checker.acknowledge(numbers);
  };
  const position = () => Number.parseInt(fs.readFileSync(`${dir}/app.pos`, "utf8").split("\t")[1], 16);
  for (const [turn, name] of order.entries()) {
    up = turn === order.length - 1;
    write();
    const agent = start(AGENTS[name], ["-c", "fluent.conf"], { cwd: dir });
    await until(() => agent.output.includes("worker is now running"), 60_000);
    write();
    await until(() => position() === fs.statSync(`${dir}/app.log`).size, 60_000);
    if (up) {
      agent.signal("SIGUSR1");
      await until(() => checker.missing === 0, 60_000);
      await sleep(500);
    }
    await agent.stop();
  }
  destination.close();
  fs.rmSync(dir, { recursive: true });
  const { acknowledged: lines, missing: lost, duplicates, strange } = checker;
  return { order: order.join(" > "), compress, lines, lost, duplicates, altered: strange.length };
}

const rows = [];
for (const compress of ["text", "gzip"]) {
  rows.push(await handOver(["fluentd", "fluentd-ts", "fluentd"], compress));
  rows.push(await handOver(["fluentd-ts", "fluentd", "fluentd-ts"], compress));
}
console.table(rows);
process.exit(Number(rows.some(({ lost, altered }) => lost + altered > 0)));
