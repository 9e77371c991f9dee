import { spawnSync } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { readCommand } from "../../src/cli/daemon/flags.js";
import { COMMAND, eventually, freePort, launch, listen, run, scratch } from "../support/daemon.js";
import { forwardSource, isAlive, pipeline, send } from "./support.js";

function command(args, { files, dir = scratch(files), env, input } = {}) {
  const options = { cwd: dir, env: { ...process.env, ...env }, input, encoding: "utf8", timeout: 30_000 };
  const { status, stdout, stderr } = spawnSync("sh", ["-c", `exec ${COMMAND} "$@"`, "sh", ...args], options);
  return { status, output: stdout + stderr, dir };
}

test.each([
  ["-vv", { system: { log_level: "trace" } }],
  ["-qqq", { system: { log_level: "error" } }],
  ["-qca.conf", { configPath: "a.conf", system: { log_level: "warn" } }],
  ["--config=a=b.conf --dry", { configPath: "a=b.conf", dryRun: true }],
  ["--log-rotate-age weekly --log_rotate_size 1024", { log: { rotate_age: "weekly", rotate_size: 1024 } }],
  ["--suppress-repeated-stacktrace -o -", { system: { suppress_repeated_stacktrace: true }, log: { path: "-" } }],
  [
    "--suppress-repeated-stacktrace false --umask 027",
    { system: { suppress_repeated_stacktrace: false }, umask: 0o27 },
  ],
  ["-p a --plugin b", { pluginFolders: [expect.any(String), "a", "b"] }],
])("%s is read as Fluentd reads it", (line, options) => {
  expect(readCommand(line.split(" ")).options).toMatchObject(options);
});

test.each([
  ["--dry-rum", 'Did you mean "--dry-run"?'],
  ["--with", "may mean --without-source or --with-source-only"],
  ["-c", "-c needs a value"],
  ["fluent.conf", "unexpected argument"],
  ["--workers 0", "expected a number above 0"],
  ["--umask 9", "expected an octal number"],
  ["--log-rotate-age hourly", "expected daily, weekly, monthly or a number"],
])("%s is refused", (line, message) => {
  expect(() => readCommand(line.split(" "))).toThrow(message);
});

test("--version and --help exit with 0, and a wrong flag with 1", () => {
  expect(command(["--version"])).toMatchObject({
    status: 0,
    output: expect.stringMatching(/^fluentd-ts \d+\.\d+\.\d+/),
  });
  expect(command(["--help"])).toMatchObject({ status: 0, output: expect.stringContaining("-c, --config PATH") });
  expect(command(["-x"])).toMatchObject({ status: 1, output: "error: there is no option -x\n" });
});

test("FLUENT_CONF names the file, -i - adds standard input, and Ruby's flags only warn", () => {
  const { status, output } = command(["--dry-run", "-i", "-", "-r", "json", "--gemfile", "Gemfile"], {
    files: { "other.conf": "<match a>\n@type null\n</match>\n<system>\nenable_jit true\n</system>" },
    env: { FLUENT_CONF: "other.conf" },
    input: "<match b>\n@type null\n</match>",
  });
  expect(status).toBe(0);
  expect(output).toMatch(/<match a>.*<match b>/s);
  expect(output).toContain("[warn]: -r has no effect");
  expect(output).toContain("[warn]: -g, --gemfile has no effect");
  expect(output).toContain('other.conf:5: "enable_jit" of <system> has no effect');
});

test("--dry-run opens no port and writes no file", async () => {
  const server = net.createServer();
  onTestFinished(() => void server.close());
  const taken = await listen(server);
  const config = `${pipeline(taken, 1, `root_dir state\nrpc_endpoint ${taken}\nworkers 2`)}
    <worker 1>\n<source>\n@type tail\npath a.log\npos_file pos/a.pos\ntag a\nformat none\n</source>\n</worker>
    <match a>\n@type file\n@id archive\npath archive/a\n</match>`;
  const { status, dir } = command(["-c", "fluent.conf", "--dry-run", "-o", "agent.log", "-d", "pid"], {
    files: { "fluent.conf": config },
  });
  expect(status).toBe(0);
  expect(fs.readdirSync(dir)).toEqual(["fluent.conf"]);
});

test.each([
  [
    "<system>\nworkers 2\n</system>\n<worker 1>\n<source>\n@type tail\n</source>\n</worker>",
    [],
    "fluent.conf:5: <source> needs",
  ],
  ["<system>\n</system>\n<system>\n</system>", [], "fluent.conf:3: there may be only one <system>"],
  ["<system>\nworkers 2\n</system>", ["--no-supervisor"], "--no-supervisor allows only one worker"],
  ["<system>\nworkers 2x\n</system>", ["--strict-config-value"], '"workers" of <system> is "2x"'],
  ["<system>\nroot_dir fluent.conf\n</system>", [], "cannot use root_dir fluent.conf: it is not a folder"],
  ["", ["--user", "no-such-account"], "cannot run as user no-such-account"],
])("--dry-run refuses %j %j", (config, args, message) => {
  const result = command(["-c", "fluent.conf", "--dry-run", ...args], { files: { "fluent.conf": config } });
  expect(result).toMatchObject({ status: 1, output: expect.stringContaining(message) });
});

test("-d says why the daemon did not start", () => {
  const result = command(["-c", "missing.conf", "-d", "agent.pid"]);
  expect(result).toMatchObject({
    status: 1,
    output: expect.stringMatching(/^error: config error: .*missing\.conf.*\n$/),
  });
});

test("-d returns once the daemon runs, refuses a second one, and the pid file goes with it", async () => {
  const port = await freePort();
  const args = ["-c", "fluent.conf", "-d", "agent.pid", "-o", "agent.log"];
  const { status, dir } = command(args, { files: { "fluent.conf": pipeline(port, 1) } });
  const pid = Number(fs.readFileSync(`${dir}/agent.pid`, "utf8"));
  onTestFinished(() => void (isAlive(pid) && process.kill(pid, "SIGKILL")));
  expect(status).toBe(0);
  expect(await send(port, { n: 1 })).toBe("id");
  expect(command(args, { dir })).toMatchObject({ status: 1, output: expect.stringContaining(`names process ${pid}`) });
  process.kill(pid, "SIGTERM");
  await eventually(() => !isAlive(pid));
  expect(fs.existsSync(`${dir}/agent.pid`)).toBe(false);
});

test.each([
  [[], "file_permission 0666", 0o666],
  [["--umask", "077"], "file_permission 0666", 0o600],
  [[], "", 0o644],
])("with %j and %j a file gets the expected mode", async (args, system, mode) => {
  const port = await freePort();
  const daemon = await run(pipeline(port, 1, system), { args: ["-c", "fluent.conf", ...args] });
  await send(port, {});
  await daemon.records(1);
  expect(fs.statSync(`${daemon.dir}/out/events.log`).mode & 0o777).toBe(mode);
});

test.runIf(process.getuid() === 0)("--user and --group give up root, and hand over the log file", async () => {
  const args = ["-c", "fluent.conf", "--user", "54321", "--group", "54322", "-o", "agent.log"];
  const daemon = launch("", { args });
  fs.chmodSync(daemon.dir, 0o755);
  await daemon.wait(() => daemon.lines("agent.log").join().includes("now running"), "the start");
  const status = fs.readFileSync(`/proc/${daemon.pid}/status`, "utf8");
  expect(status).toMatch(/^Uid:(\s54321){4}\nGid:(\s54322){4}$/m);
  expect(status).toMatch(/^Groups:\s54322 ?$/m);
  expect(fs.statSync(`${daemon.dir}/agent.log`)).toMatchObject({ uid: 54321, gid: 54322 });
});

test("a plugin in a -p folder imports the API and its helpers with no node_modules near", async () => {
  const port = await freePort();
  const files = {
    "plugins/out_old.rb": "",
    "plugins/filter_even.js": `import { defineFilter, field, keepWhere } from "fluentd-ts/plugin";
      import "fluentd-ts/plugin/time";
      export default defineFilter({
        type: "even", summary: "Keeps even numbers.", params: { key: field({ doc: "Holds the number." }) },
        create: () => keepWhere((event) => event.fields().get("n") % 2 === 0),
      });`,
  };
  const config = `<filter app>\n@type even\nkey n\n</filter>${pipeline(port, 1)}`;
  const daemon = await run(config, { files, args: ["-c", "fluent.conf", "-p", "plugins"] });
  for (const n of [1, 2]) await send(port, { n });
  expect(await daemon.records(1)).toMatchObject([{ n: 2 }]);
  expect(daemon.output).toMatch(/Ruby plugins cannot be loaded.*out_old\.rb/);
  const shown = command(["-p", "plugins", "--show-plugin-config=filter:even"], { dir: daemon.dir });
  expect(shown.output).toBe("filter even: Keeps even numbers.\n\nkey (string, required)\n    Holds the number.\n");
});

test("--setup writes a configuration that loads, and never overwrites one", () => {
  const { output, dir } = command(["--setup", "etc"]);
  expect(output).toBe("Installed etc/fluent.conf.\n");
  expect(command(["-c", "etc/fluent.conf", "--dry-run", "-q"], { dir })).toMatchObject({ status: 0, output: "" });
  fs.writeFileSync(`${dir}/etc/fluent.conf`, forwardSource(1));
  expect(command(["-s", "etc"], { dir }).output).toBe("etc/fluent.conf already exists.\n");
  expect(fs.readFileSync(`${dir}/etc/fluent.conf`, "utf8")).toBe(forwardSource(1));
});

test("the demo shows events, and prints what is posted to the address that it names", async () => {
  const port = await freePort();
  const daemon = await run(fs.readFileSync(new URL("../../conf/demo.conf", import.meta.url)), {
    env: { DEMO_PORT: port },
  });
  await daemon.logged(/demo\.sample: .*curl .*\n/);
  const [, url] = /curl -d 'json=\{\}' ([^"]+)/.exec(daemon.output);
  expect(url).toBe(`http://127.0.0.1:${port}/demo.curl`);
  await fetch(url, { method: "POST", body: new URLSearchParams({ json: '{"hello":"world"}' }) });
  await daemon.logged('demo.curl: {"hello":"world"}');
});
