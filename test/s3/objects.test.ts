import { createHash } from "node:crypto";
import fs from "node:fs";
import { hostname } from "node:os";
import { gunzipSync } from "node:zlib";
import { decompress } from "fzstd";
import { expect, test } from "vitest";
import { compress } from "../../src/buffer/compression.ts";
import { run, scratch } from "../support/daemon.js";
import { KEYS, match, PLAIN, setEnv, start } from "./harness.js";
import { startStore } from "./store.js";

const LINE = '2023-11-14T22:13:20Z\tapp\t{"n":1}\n';
const IN_UTC = "<format>\nutc true\n</format>";

function fakeProgram(name, script) {
  const dir = scratch({ [name]: `#!/bin/sh\n${script}\n` });
  fs.chmodSync(`${dir}/${name}`, 0o755);
  setEnv({ PATH: `${dir}:${process.env.PATH}` });
}

test("by default, each chunk is a gzip object named by its day and the next free index", async () => {
  const store = await startStore();
  await store.put("web/20231114_0.gz", "older");
  const rig = await start(match(store, `path web/\n${IN_UTC}\nwarn_for_delay 1h`));
  for (const seconds of [undefined, undefined, 1_700_100_000]) await rig.deliver([{ n: 1 }], "app", seconds);
  expect(await store.keys()).toEqual(["14_0", "14_1", "14_2", "16_0"].map((end) => `web/202311${end}.gz`));
  const { body, headers } = await store.get("web/20231114_1.gz");
  expect([`${gunzipSync(body)}`, headers["content-type"]]).toEqual([LINE, "application/x-gzip"]);
  expect(store.requests.filter(({ method, key }) => method === "HEAD" && key)).toHaveLength(4);
  expect(rig.log).toContain("delayed events were put to s3://logs/web/20231114_1.gz");
});

test("every placeholder of a key is filled in, and event data is not taken for one", async () => {
  const store = await startStore();
  const format = `%{path}%{time_slice}/%{hostname}/\${chunk_id}/%{hex_random}/%{uuid_flush}/%{index}.%{file_extension}`;
  const settings = `path \${tag[1]}/\${who}/%Y/%H/\ns3_object_key_format ${format}\nindex_format %03X\nhex_random_length 6`;
  const rig = await start(match(store, `${settings}\n${PLAIN}`, { keys: "time,tag,who", buffer: "timekey 60" }));
  await rig.deliver([{ n: 1, who: "é %{index}+?#" }], "app.web");
  const [{ key }] = store.uploads;
  const [tag, who, year, hour, slice, host, id, hex, uuid, last] = key.split("/");
  expect([tag, who, year, hour, slice]).toEqual(["web", "é %{index}+?#", "2023", "22", "202311142213"]);
  expect([host, hex, last]).toEqual([hostname(), [...id].reverse().join("").slice(0, 6), "000.txt"]);
  expect(uuid).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
});

test("dots and doubled slashes in the configured path are sent as they were signed", async () => {
  const store = await startStore();
  store.before = ({ key }, response) => key !== "" && Boolean(response.end());
  const settings = "s3_object_key_format ./a//../%{uuid_flush}\ncheck_object false";
  await (await start(match(store, settings))).deliver([{ n: 1 }]);
  expect(store.uploads).toMatchObject([{ key: expect.stringContaining("./a//../"), signer: { id: "TESTKEY" } }]);
});

test("a v0.12 configuration sets slices, zone and format", async () => {
  const store = await startStore();
  const rig = await start(`<match **>\ntype s3\n@id out\ns3_bucket logs\ns3_endpoint ${store.url}\n${KEYS}
    time_slice_format %Y-%m-%d/%H\ntime_slice_wait 1m\ntimezone +09:00\nbuffer_type file\nbuffer_path DIR/s3
    flush_at_shutdown true\nformat json\ninclude_time_key true\nstore_as json\n</match>`);
  rig.send("app", [{ n: 1 }]);
  await rig.stop();
  expect(await store.texts()).toEqual({ "2023-11-15/07_0.json": '{"n":1,"time":"2023-11-15T07:13:20+09:00"}\n' });
});

test.each([
  ["a tag that climbs", `logs/\${tag}/`, "../other", {}],
  ["a field that is a step up", `logs/\${a}/`, "app", { a: ".." }],
  ["fields that add up to one", `logs/\${a}%{hms_slice}\${b}/`, "app", { a: ".", b: "." }],
  ["a field that makes the key too long", `logs/\${a}/`, "app", { a: "é".repeat(600) }],
])("%s sets its chunk aside, and others go on", async (_, path, tag, fields) => {
  const store = await startStore();
  const rig = await start(match(store, `path ${path}\n${PLAIN}`, { pattern: "**", keys: "tag,a,b" }));
  await rig.deliver([{ n: 1, ...fields }], tag);
  await rig.deliver([{ n: 2, a: "app" }]);
  expect(store.uploads.map(({ key }) => key)).toEqual(["logs/app/_0.txt"]);
  expect(rig.dropped()).toEqual({ unrecoverable_error: 1 });
});

test("objects get their ACL, class, encryption, tags, metadata and checksum", async () => {
  const store = await startStore();
  const key = "k".repeat(32);
  const settings = `acl private\ngrant_read id=r\ngrant_read_acp id=ra\ngrant_write_acp id=wa\ngrant_full_control id=f
    storage_class STANDARD_IA\nuse_server_side_encryption aws:kms\nssekms_key_id kms-1\ntagging a=1&b=2
    sse_customer_algorithm AES256\nsse_customer_key ${key}\ns3_metadata {"at":"\${tag}-%{index}","who":"\${who}"}`;
  await (await start(match(store, settings, { keys: "tag,who" }))).deliver([{ who: "a\r\nx-evil: é" }]);
  const customer = {
    "x-amz-server-side-encryption-customer-algorithm": "AES256",
    "x-amz-server-side-encryption-customer-key": btoa(key),
    "x-amz-server-side-encryption-customer-key-md5": createHash("md5").update(key).digest("base64"),
  };
  expect(store.requests.at(-2).headers).toMatchObject(customer);
  expect(store.uploads[0].headers).toMatchObject({
    ...customer,
    "content-md5": expect.any(String),
    "x-amz-acl": "private",
    "x-amz-grant-read": "id=r",
    "x-amz-grant-read-acp": "id=ra",
    "x-amz-grant-write-acp": "id=wa",
    "x-amz-grant-full-control": "id=f",
    "x-amz-storage-class": "STANDARD_IA",
    "x-amz-server-side-encryption": "aws:kms",
    "x-amz-server-side-encryption-aws-kms-key-id": "kms-1",
    "x-amz-tagging": "a=1&b=2",
    "x-amz-meta-at": "app-0",
    "x-amz-meta-who": `=?UTF-8?B?${Buffer.from("a\r\nx-evil: é").toString("base64")}?=`,
  });
});

test.each([
  ["crc32", "cbf43926"],
  ["crc32c", "e3069283"],
  ["sha1", "f7c3bc1d808e04732adf679965ccc34ca7ae3441"],
  ["sha256", "15e2b0d3c33891ebb0f1ef609ec419420c20e320ce94c65fbc8c3312448eb225"],
])("checksum_algorithm %s gives the published check value", async (name, expected) => {
  const store = await startStore();
  const settings = `${PLAIN.replace("</", "add_newline false\n</")}\ncompute_checksums false\nchecksum_algorithm ${name}`;
  await (await start(match(store, settings))).deliver([{ n: "123456789" }]);
  const { headers } = store.uploads[0];
  expect(Buffer.from(headers[`x-amz-checksum-${name}`], "base64").toString("hex")).toBe(expected);
  expect(headers["content-md5"]).toBeUndefined();
});

const unzstd = (bytes) => Buffer.from(decompress(bytes));

test.each([
  ["json", "", "json", "application/json", String],
  ["text", "compress gzip", "txt", "text/plain", String],
  ["bzip9", "", "txt", "text/plain", String],
  ["gzip", "compress gzip", "gz", "application/x-gzip", gunzipSync],
  ["gzip_command\ncommand_parameter -9", "", "gz", "application/x-gzip", gunzipSync],
  ["gzip_command\ncommand_parameter --no-such-option", "", "gz", "application/x-gzip", gunzipSync],
  ["zstd", "compress gzip", "zst", "application/x-zst", unzstd],
  ["zstd", "compress zstd", "zst", "application/x-zst", unzstd],
])("store_as %j, with the buffer setting %j", async (type, buffer, extension, contentType, expand) => {
  const store = await startStore();
  const rig = await start(match(store, `store_as ${type}\n${IN_UTC}`, { buffer }));
  await rig.deliver([{ n: 1 }]);
  const { body, headers } = await store.get(`20231114_0.${extension}`);
  expect([`${expand(body)}`, headers["content-type"]]).toEqual([LINE, contentType]);
  expect(rig.log.includes("Objects are stored as text")).toBe(type === "bzip9");
  expect(rig.log.includes("failed to execute gzip")).toBe(type.includes("no-such"));
});

test("zstd compresses at the level in <compress>", async () => {
  const store = await startStore();
  const lines = Array.from({ length: 3000 }, (_, n) => `${n} ${n * n}`);
  const settings = `${PLAIN.replace("text", "zstd")}\n<compress>\nlevel 12\n</compress>`;
  await (await start(match(store, settings))).deliver(lines.map((n) => ({ n })));
  const { body } = await store.get("20231114_0.zst");
  const madeAt = async (level) => body.equals(await compress("zstd", Buffer.from(`${lines.join("\n")}\n`), level));
  expect([await madeAt(3), await madeAt(12)]).toEqual([false, true]);
});

test("when a compressor's program fails, nothing is uploaded until it works", async () => {
  const store = await startStore();
  const mended = `${scratch()}/mended`;
  fakeProgram("lzop", `echo "$@"; cat; test -e ${mended}`);
  const rig = await start(match(store, `store_as lzo\n${IN_UTC}`));
  const delivery = rig.deliver([{ n: 1 }]);
  await rig.logged("lzop exited with status 1");
  expect(store.uploads).toEqual([]);
  fs.writeFileSync(mended, "");
  await delivery;
  expect(await store.texts()).toEqual({ "20231114_0.lzo": `-qf1 -c\n${LINE}` });
});

test("parquet hands the chunk and its settings to columnify", async () => {
  const store = await startStore();
  fakeProgram("columnify", 'said="$2 $8 $(echo "$@" | cut -d" " -f12)"; shift 13; { echo "$said"; cat "$2"; } > "$1"');
  const settings = `store_as parquet\n<compress>\nschema_file a.avsc\nrecord_type json\n</compress>\n${IN_UTC}`;
  await (await start(match(store, settings))).deliver([{ n: 1 }]);
  expect(await store.texts()).toEqual({ "20231114_0.parquet": `SNAPPY jsonl a.avsc\n${LINE}` });
});

test("a plugin folder adds a store_as of its own", async () => {
  const store = await startStore();
  const plugin = `import { string } from "fluentd-ts/plugin";
    import { defineS3Compressor } from "fluentd-ts/plugin/s3";
    export default defineS3Compressor({
      type: "banner", summary: "", params: { text: string({ doc: "" }) },
      create: ({ text }) => ({ extension: "ban", contentType: "text/plain", async compress(chunk, draft) {
        await draft.write(Buffer.from(text));
        for await (const block of chunk.blocks()) await draft.write(block);
      } }),
    });`;
  const settings = "store_as banner\n<compress>\ntext hi:\n</compress>\n<format>\n@type json\n</format>";
  const config = `<source>\n@type sample\ntag app\nsample {"n":1}\n</source>\n${match(store, settings, { keys: "[]" })}`;
  const args = ["-c", "fluent.conf", "-p", "plugin"];
  const daemon = await run(config, { files: { "plugin/s3_compressor_banner.mjs": plugin }, args });
  await daemon.wait(() => store.uploads.length > 1, "two uploads");
  expect((await store.texts())["_0.ban"]).toMatch(/^hi:\{"n":1\}\n/);
  expect(daemon.output).not.toMatch(/Warning|\[warn\]|secret-of/);
});

test.each([
  ["s3_object_key_format %{uuid}", "%{uuid} is no longer a placeholder"],
  ["index_format %4d", '"index_format" must be'],
  ["hex_random_length 17", "at most 16"],
  ["checksum_algorithm md4", '"checksum_algorithm" must be'],
  ["sse_customer_algorithm AES256", "must be set together"],
  ['aws_sec_key ""', '"aws_key_id" and "aws_sec_key" must be set together'],
  ["s3_endpoint s3.amazonaws.com", 'use "s3_region"'],
  ["s3_endpoint 127.0.0.1:9000", "must be an http:// or https:// URL"],
  ["enable_dual_stack true", 'cannot be used with "s3_endpoint"'],
  ['s3_metadata {"a b":"c"}', "cannot be the name of a header"],
  ["store_as lzma2", "needs the program xz"],
])("%s is refused at load", async (line, message) => {
  const store = await startStore();
  setEnv({ PATH: scratch() });
  await expect(start(match(store, line))).rejects.toThrow(message);
  expect(store.requests).toEqual([]);
});
