// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Fluentd's placeholders
import fs from "node:fs";
import { hostname } from "node:os";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { eventually, freePort, run, scratch } from "../support/daemon.js";
import { httpServer, post } from "../support/http.js";
import { BARE, documented, prompt, start, startPlain } from "./harness.js";
import { Remote, startHdfs } from "./stand-in.js";

/** The files that one event leaves. */
async function written(settings, record = { n: 1 }, tag = "app.web") {
  const hdfs = await startHdfs();
  const rig = await start(`namenode ${hdfs.first.address}\n${settings}`);
  rig.send(tag, [record]);
  await rig.stop();
  return { files: hdfs.texts(), log: rig.log };
}

test("a configuration in the style of the plugin's README delivers through a failure", async () => {
  const [hdfs, port] = [await startHdfs(), await freePort()];
  hdfs.faults.push((store) => store(5));
  const daemon = await run(`
    <source>
      @type http
      bind 127.0.0.1
      port ${port}
    </source>
    <match access.**>
      @type webhdfs
      host 127.0.0.1
      port ${hdfs.ports.first}
      path "/log/\${tag}/access.log.%Y%m%d_%H.#{Socket.gethostname}.log"
      username hdfsuser
      <buffer time,tag>
        @type file
        path buffer
        timekey 3h
        timekey_wait 1s
        timekey_use_utc true
      </buffer>
      <inject>
        time_key time
        time_type unixtime
      </inject>
      <format>
        @type json
      </format>
    </match>`);
  await post(port, "/access.web?time=1700000000", '{"code":200}');
  await daemon.logged("retry succeeded");
  expect(hdfs.texts()).toEqual({
    [`/log/access.web/access.log.20231114_21.${hostname()}.log`]: '{"code":200,"time":1700000000}\n',
  });
  expect(new Set(hdfs.requests.map(({ user }) => user))).toEqual(new Set(["hdfsuser"]));
});

test("two workers take turns at one file", async () => {
  const hdfs = await startHdfs();
  const daemon = await run(`<system>\nworkers 2\n</system>
    <source>\n@type sample\ntag app\nrate 20\nsample {"n":"#{worker_id}"}\n</source>
    <match app>\n@type webhdfs\nnamenode ${hdfs.first.address}\npath /a\n${BARE}\n${prompt()}\n</match>`);
  const linesFrom = (worker) => (hdfs.texts()["/a"] ?? "").split(`${worker}\n`).length - 1;
  await eventually(() => linesFrom(0) >= 10 && linesFrom(1) >= 10);
  const writes = hdfs.steps().filter((step) => /CREATE|APPEND/.test(step));
  expect(writes.join()).toMatch(/^first CREATE,data CREATE(,first APPEND,data APPEND)+(,first APPEND)?$/);
  expect(daemon.output).not.toContain("failed to flush");
});

test("the configuration in the manual runs", async () => {
  const hdfs = await startHdfs();
  const rig = await start(documented(0, hdfs).replace("/var/lib/fluentd-ts", "DIR").replace("60s", "0.1s"));
  await rig.deliver([1]);
  await expect.poll(() => Object.values(hdfs.texts()), { timeout: 30_000 }).toEqual(['{"n":1}\n']);
});

test("a file is created and then appended to, each in two steps", async () => {
  const hdfs = await startHdfs();
  const rig = await startPlain(hdfs);
  await rig.deliver([1, 2]);
  await rig.deliver([3]);
  expect(hdfs.texts()).toEqual({ "/a": "1\n2\n3\n" });
  expect(hdfs.steps().join()).toBe(
    "first LISTSTATUS,first GETFILESTATUS,first CREATE,data CREATE,first GETFILESTATUS,first APPEND,data APPEND",
  );
});

test("HttpFS gets the data in one step, also the rest of a broken write", async () => {
  const hdfs = await startHdfs();
  hdfs.faults.push((store) => store(3));
  const rig = await start(`namenode ${hdfs.httpfs.address}\nhttpfs true\npath /a\n${BARE}\n${prompt()}`);
  await rig.deliver([10, 20]);
  expect(hdfs.texts()).toEqual({ "/a": "10\n20\n" });
  expect(hdfs.steps().filter((step) => !step.startsWith("httpfs"))).toEqual([]);
});

test("httpfs against a NameNode does not take the redirect for a delivery", async () => {
  const { port } = await httpServer(({ method }, response) =>
    method === "GET" ? response.end('{"FileStatuses":{}}') : response.writeHead(307, { location: "/" }).end(),
  );
  const rig = await start(`namenode 127.0.0.1:${port}\nhttpfs true\npath /a\n${prompt("flush_at_shutdown false")}`);
  rig.deliver([1]).catch(() => {});
  await rig.logged("refused APPEND: 307");
});

const UTC = "<buffer>\ntimekey_use_utc true\n</buffer>";
test.each([
  [`path /%Y%m%d.log\n${UTC}`, /^\/20231114.log$/],
  [`path /%d/%H%M\n${UTC}`, /^\/14\/2213$/],
  ["path /%H%M%S\ntimezone +09:00\ntime_slice_format %Y%m%d", /^\/071320$/],
  ["path /%d_%H\ntime_slice_format %Y%m%d\nutc", /^\/14_22$/],
  ["path /%d_%H\n<buffer>\ntimekey 1d\ntimekey_zone -0700\n</buffer>", /^\/14_00$/],
  ["path /${hostname}/%{hostname}/__HOSTNAME__\nhostname h", /^\/h\/h\/h$/],
  ["path /${uuid}/%{uuid_flush}", /^\/([\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-8[\da-f]{3}-[\da-f]{12})\/\1$/],
  ["path /${tag[1]}/n=${n}\n<buffer tag,n>\n</buffer>", /^\/web\/n=1$/],
  ["path /${tag}", /^\/\$\{tag\}$/],
  ["path /a.${chunk_id}\nappend no\ncompress gzip", /^\/a\.[\da-f]{32}\.gz$/],
  ["path /a\ncompress snappy\nextension .snappy", /^\/a\.snappy$/],
])("%j names the file %s", async (settings, name) => {
  expect(Object.keys((await written(settings)).files)).toEqual([expect.stringMatching(name)]);
});

test("event data stays within one name, and a name that HDFS refuses holds up no other", async () => {
  const hdfs = await startHdfs();
  const rig = await start(`namenode ${hdfs.first.address}\npath /logs/\${n}\n${BARE}\n${prompt("", "n")}`);
  const odd = "é ?op=DELETE&a=b#%2e;+%{uuid}";
  await rig.deliver(["../up", "a:b", odd]);
  expect(hdfs.texts()).toEqual({ [`/logs/${odd}`]: `${odd}\n` });
  expect(rig.log).toMatch(/Invalid path component[\s\S]*InvalidPathException/);
});

const TIME = "2023-11-14T22:13:20Z";
test.each([
  ["", `${TIME}\tapp.web\t{"a":"x\\ty","b":null}\n`],
  ["format json\ninclude_tag_key true\ntimezone +09:00", `${TIME}\tapp.web\t{"a":"x\\ty","b":null}\n`],
  ["<format>\ntimezone +01:00\noutput_tag false\n</format>", `2023-11-14T23:13:20+01:00\t{"a":"x\\ty","b":null}\n`],
  ["remove_prefix app\n<inject>\ntag_key t\n</inject>\n<format>\n@type ltsv\n</format>", "a:x y\tb:\tt:web\n"],
  ["<format>\n@type tsv\nkeys a\nadd_newline false\n</format>", "x\ty\n"],
  ["end_with_newline false\n<format>\n@type tsv\nkeys a\nadd_newline false\n</format>", "x\ty"],
  ["output_data_type json", `${TIME}\tapp.web\t{"a":"x\\ty","b":"NULL"}\n`],
  ["output_data_type ltsv\nnull_value -\ntime_format %s\nfield_separator ||", "1700000000||app.web||a:x y\tb:-\n"],
  ["output_data_type attr:b,c,a\nfield_separator SOH\noutput_include_time false", "app.web\x01NULL\x01NULL\x01x\ty\n"],
  ["output_data_type attr:b\nremove_prefix app.web\nfield_separator COMMA", `${TIME},tag_missing,NULL\n`],
  ["output_data_type ltsv\n<format>\n@type json\n</format>", '{"a":"x\\ty","b":null}\n'],
])("a line under %j", async (settings, line) => {
  expect((await written(`path /a\n${settings}`, { a: "x\ty", b: null })).files).toEqual({ "/a": line });
});

test("parameters without effect are reported, and no others", async () => {
  const names = ["utc", "null_value", "block_size", "kerberos_keytab", "port", "format"];
  const { log } = await written(`path /a\n${names.map((name) => `${name} ${name === "utc" ? "" : 1}`).join("\n")}`);
  for (const name of names) expect(log).toMatch(new RegExp(`"${name}".* has no effect`));
  const quiet = await written("path /a\nflush_interval 1\n<format>\n@type json\n</format>");
  expect(quiet.log).not.toMatch(/fluent.conf/);
});

test("a chunk that the buffer has compressed is sent as gzip or as text", async () => {
  const hdfs = await startHdfs();
  for (const compress of ["gzip", "text"]) {
    await (await startPlain(hdfs, `compress ${compress}`, "compress gzip")).deliver([1, 2]);
  }
  expect([gunzipSync(hdfs.files.get("/a.gz")).toString(), hdfs.text("/a")]).toEqual(["1\n2\n", "1\n2\n"]);
});

test("it serves as a <secondary>", async () => {
  const [down, hdfs] = [await startHdfs(), await startHdfs()];
  down.safeMode = true;
  const secondary = `<secondary>\n@type webhdfs\nnamenode ${hdfs.first.address}\npath /%Y\n</secondary>`;
  await (await startPlain(down, secondary, "retry_timeout 0.5")).deliver([1]);
  expect(hdfs.texts()).toEqual({ "/2023": "1\n" });
});

test("a standby's refusal moves the write to the other NameNode at once, and back", async () => {
  const hdfs = await startHdfs();
  const rig = await startPlain(hdfs, `standby_namenode ${hdfs.second.address}`);
  for (const active of ["second", "first"]) {
    hdfs.active = active;
    await rig.deliver([active]);
    expect(rig.status("out").details().namenode).toBe(hdfs[active].address);
  }
  expect(hdfs.text("/a")).toBe("second\nfirst\n");
  expect(rig.status("out").metrics().retry_count).toBe(0);
});

test("a dead NameNode is left after failures_before_use_standby", async () => {
  const hdfs = await startHdfs();
  const rig = await startPlain(hdfs, `standby_namenode ${hdfs.second.address}\nfailures_before_use_standby 3`);
  hdfs.first.stop();
  hdfs.active = "second";
  await rig.deliver([1]);
  expect([hdfs.text("/a"), rig.status("out").metrics().retry_count]).toEqual(["1\n", 2]);
});

test("the start needs an active NameNode, unless ignore_start_check_error is set", async () => {
  const hdfs = await startHdfs();
  hdfs.active = "second";
  await expect(startPlain(hdfs)).rejects.toThrow("webhdfs is not available now");
  const paired = await startPlain(hdfs, `standby_namenode ${hdfs.second.address}`);
  expect(paired.log).toContain(`webhdfs connection confirmed: ${hdfs.second.address}`);
  const rig = await startPlain(hdfs, "ignore_start_check_error true");
  hdfs.active = "first";
  await rig.deliver([1]);
  expect(hdfs.text("/a")).toBe("1\n");
});

test.each([
  ["", 2],
  ["retry_known_errors yes\nretry_interval 0", 1],
  ["retry_known_errors yes\nretry_interval 0\nretry_times 2", 0],
])("under %j, two expired leases fail %i flushes", async (settings, failed) => {
  const hdfs = await startHdfs();
  const expire = (store) => {
    store(1);
    throw new Remote("LeaseExpired");
  };
  hdfs.faults.push(expire, expire);
  const rig = await startPlain(hdfs, settings);
  await rig.deliver([1234]);
  expect([hdfs.text("/a"), rig.status("out").metrics().retry_count]).toEqual(["1234\n", failed]);
});

test("safe mode is waited out", async () => {
  const hdfs = await startHdfs();
  hdfs.safeMode = true;
  const rig = await startPlain(hdfs);
  const delivered = rig.deliver([1]);
  await rig.logged("refused CREATE: 403 SafeModeException: Cannot write /a. Name node is in safe mode.");
  hdfs.safeMode = false;
  await delivered;
  expect(hdfs.text("/a")).toBe("1\n");
  expect(rig.log).not.toContain(".java");
});

test("read_timeout ends the wait for a silent server", async () => {
  const { port } = await httpServer(() => {});
  const rig = await start(`namenode 127.0.0.1:${port}\npath /a\nread_timeout 1\nignore_start_check_error true`);
  expect(rig.log).toContain("stalled for 1 s");
});

test("with ssl, certificates are checked on demand, and a redirect cannot leave TLS", async () => {
  const dir = scratch();
  await makeCertificates(dir);
  const hdfs = await startHdfs({
    cert: fs.readFileSync(`${dir}/server.crt`),
    key: fs.readFileSync(`${dir}/server.key`),
  });
  hdfs.scheme = "http";
  const trusting = (ca) => startPlain(hdfs, `ssl true\nssl_verify_mode peer\nssl_ca_file ${dir}/${ca}.crt`);
  await expect(trusting("other-ca")).rejects.toThrow("not available");
  await (await trusting("ca")).deliver([1]);
  const careless = await startPlain(hdfs, "ssl true");
  await careless.deliver([2]);
  expect(hdfs.text("/a")).toBe("1\n2\n");
  expect(careless.log).toContain("certificates are not checked");
});

const TOKEN = "username u\nrenew_kerberos_delegation_token true\nretry_interval 0";
test.each([
  ["", "GET"],
  ["renew_kerberos_delegation_token_interval 0", "GET,RENEW"],
  ["kerberos_delegation_token_max_lifetime 0", "GET,GET"],
])("under %j, two writes do this for their delegation token: %s", async (settings, operations) => {
  const hdfs = await startHdfs();
  const rig = await startPlain(hdfs, `${TOKEN}\n${settings}`);
  await rig.deliver([1]);
  await rig.deliver([2]);
  expect(hdfs.requests.flatMap(({ op }) => /^(\w+)DELEGATIONTOKEN/.exec(op)?.[1] ?? []).join()).toBe(operations);
  expect(hdfs.requests.at(-1).query.delegation).toMatch(/^secret-/);
});

test.each(["retry_times 0", "renew_kerberos_delegation_token_interval 0"])(
  "under %j, a cancelled delegation token is replaced and never logged",
  async (settings) => {
    const hdfs = await startHdfs();
    const rig = await startPlain(hdfs, `${TOKEN}\n${settings}`);
    await rig.deliver([1]);
    hdfs.tokens.clear();
    rig.deliver([2]);
    await eventually(() => hdfs.text("/a") === "1\n2\n");
    expect(rig.log).toContain("InvalidToken");
    expect(rig.log).not.toContain("secret-");
  },
);

test.each([
  ["path /a", 'needs "host" or "namenode"'],
  ["namenode 127.0.0.1\npath /a", '"namenode" must be HOST:PORT'],
  ["host 127.0.0.1/b\npath /a", '"host" must be a host name'],
  ["HOST\npath a", '"path" must start with /'],
  ["HOST\npath /a\nappend no", "needs ${chunk_id}"],
  ["HOST\npath /${uuid:hostname}", "no longer supported"],
  ["HOST\npath /a\nhttpfs true\nstandby_namenode 127.0.0.1", 'cannot be used with "httpfs"'],
  ["HOST\npath /a\nrenew_kerberos_delegation_token true", 'needs "username"'],
  ["HOST\npath /a\noutput_data_type csv", "must be json, ltsv or attr:"],
])("%j is refused", async (settings, message) => {
  const { first } = await startHdfs();
  await expect(start(settings.replace("HOST", `namenode ${first.address}`))).rejects.toThrow(message);
});
