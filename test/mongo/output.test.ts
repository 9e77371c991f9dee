// biome-ignore-all lint/suspicious/noTemplateCurlyInString: they are the placeholders of configurations
import fs from "node:fs";
import fc from "fast-check";
import { BSON } from "mongodb";
import { describe, expect, test } from "vitest";
import { WholeFloat } from "../../src/event/value.ts";
import { issue, makeCertificates, save } from "../support/certificates.js";
import { eventually, freePort, run, scratch } from "../support/daemon.js";
import { QUICK, startConfig, startOutput } from "../support/output.js";
import { mongoStandIn } from "./stand-in.js";
import { keysOf } from "./wire.js";

const time = new Date(1_700_000_000_000);
const _id = expect.any(BSON.ObjectId);
const numbered = (count) => Array.from({ length: count }, (_, n) => ({ n }));
const numbersIn = (mongo) => mongo.documents("db.log").map(({ n }) => ({ n }));
const start = (mongo, params = "", options?) =>
  startOutput(`@type mongo\n${mongo.address}\ndatabase db\ncollection log\n${params}`, options);

describe("configurations in the style of the plugin's README", () => {
  async function deliver(config, tag, records) {
    const rig = await startConfig(config);
    await rig.send(tag, records).accepted;
    await rig.stop();
    return rig;
  }

  test("a capped collection, a user, dates and ObjectIds", async () => {
    const mongo = await mongoStandIn({ users: { "fluent.handa": "shinobu" } });
    const config = `<match mongo.**>
      @type mongo
      database fluent
      ${mongo.address}
      collection test
      user handa
      password shinobu
      capped
      capped_size 100m
      capped_max 2
      date_keys updated_at
      object_id_keys my_id
      ordered false
      flush_interval 10s
    </match>`;
    const id = "507f1f77bcf86cd799439011";
    const records = [{}, { updated_at: "2020-02-01T08:22:23.780Z", my_id: id }, { updated_at: "never", my_id: "x" }];
    await deliver(config, "mongo.a", records);
    expect(mongo.documents("fluent.test")).toEqual([
      { _id, updated_at: new Date("2020-02-01T08:22:23.780Z"), my_id: new BSON.ObjectId(id), time },
      { _id, updated_at: null, my_id: null, time },
    ]);
    expect(mongo.collections.get("fluent.test")).toMatchObject({ capped: true, size: 100 << 20, max: 2 });
    expect([mongo.mechanism, mongo.inserts[0].ordered]).toEqual(["SCRAM-SHA-256", false]);
  });

  test("placeholders, and tag_mapped", async () => {
    const mongo = await mongoStandIn();
    const buffer = "<buffer tag, time>\n@type memory\ntimekey 3600\ntimekey_use_utc\n</buffer>";
    const match = (params) => `<match **>\n@type mongo\n${mongo.address}\n${params}\n</match>`;
    await deliver(match(`database \${tag[0]}\ncollection \${tag[1]}-%Y%m%d\n${buffer}`), "mongo.web", [{}]);
    const mapped = match("database fluent\ntag_mapped\nremove_tag_prefix forward\ncollection misc");
    for (const tag of ["forward.foo.bar", "forward"]) await deliver(mapped, tag, [{}]);
    expect([...mongo.collections.keys()]).toEqual(["mongo.web-20231114", "fluent.foo.bar", "fluent.misc"]);
  });

  test("the built daemon follows a replica set through two step-downs", async () => {
    const mongo = await mongoStandIn({ replicaSet: "myapp" });
    mongo.faults.push(
      () => mongo.stepDown(),
      (insert) => ({ ...insert(), writeConcernError: { ...mongo.stepDown(), code: 189 } }),
    );
    const daemon = await run(`<source>\n@type sample\ntag mongo.a\nauto_increment_key n\n</source>
    <match mongo.**>
      @type mongo_replset
      database db
      collection log
      nodes ${mongo.hosts.slice(1)}
      replica_set myapp
      num_retries 30
      flush_interval 0.1s
    </match>`);
    await daemon.wait(() => numbersIn(mongo).length >= 2, "two documents");
    daemon.signal("SIGTERM");
    expect(await daemon.ended()).toBe(0);
    expect(numbersIn(mongo)).toEqual(numbered(numbersIn(mongo).length));
    expect(mongo.primary).toBe(2);
    expect(daemon.output).toContain("Failed to operate to Replica Set");
  });

  test("a connection string", async () => {
    const mongo = await mongoStandIn({ replicaSet: "rs", users: { "admin.me": "p@ss" } });
    const uri = `mongodb://me:p%40ss@${mongo.hosts}/db?replicaSet=rs&authSource=admin&w=majority`;
    await deliver(`<match **>\n@type mongo_replset\nconnection_string ${uri}\ncollection log\n</match>`, "a", [
      { n: 0 },
    ]);
    expect(numbersIn(mongo)).toEqual([{ n: 0 }]);
    expect(mongo.inserts[0].writeConcern).toEqual({ w: "majority" });
  });
});

describe("documents", () => {
  test("keep their numbers, bytes and order of keys", async () => {
    const mongo = await mongoStandIn();
    const rig = await start(mongo, "write_concern 2\njournaled true");
    const record = new Map<unknown, unknown>([
      ["z", 1],
      ["404", 2 ** 40],
      ["__proto__", -(2n ** 63n)],
      [7, 2n ** 64n - 1n],
      ["whole", new WholeFloat(1)],
      ["nested", { _bsontype: "Code", list: [0.5, null, true] }],
      ["text", Buffer.from("é")],
      ["binary", Buffer.from([0xff])],
    ]);
    await rig.send("a", [record]).safe;
    const [raw] = mongo.collections.get("db.log").raws;
    expect(keysOf(raw)).toEqual(["_id", ...Array.from(record.keys(), String), "time"]);
    const stored = new Map(Object.entries(BSON.deserialize(raw, { promoteValues: false })));
    expect(Array.from(record.keys(), (key) => stored.get(String(key)))).toEqual([
      new BSON.Int32(1),
      BSON.Long.fromNumber(2 ** 40),
      BSON.Long.MIN_VALUE,
      new BSON.Decimal128("18446744073709551615"),
      new BSON.Double(1),
      { _bsontype: "Code", list: [new BSON.Double(0.5), null, true] },
      "é",
      new BSON.Binary(Buffer.from([0xff])),
    ]);
    expect(mongo.inserts[0].writeConcern).toEqual({ w: 2, j: true });
  });

  test("any JSON record arrives whole", async () => {
    const mongo = await mongoStandIn();
    const rig = await start(mongo, "include_time_key false");
    const records = fc.sample(fc.jsonValue(), { seed: 7, numRuns: 300 }).map((value) => ({ value }));
    await rig.send("a", records).safe;
    expect(JSON.stringify(mongo.documents("db.log").map(({ _id, ...rest }) => rest))).toBe(JSON.stringify(records));
  });

  test("get replaced keys, nested dates, injected fields and a TTL index", async () => {
    const mongo = await mongoStandIn();
    const keys = "replace_dot_in_key_with _\nreplace_dollar_in_key_with S\nexpire_after 1h";
    const dates = "date_keys $.d[0],$.d[1],$.d[2],$.d[3],$.d[9],missing\nparse_string_number_date true";
    const rig = await start(mongo, `${keys}\n${dates}\n<inject>\ntime_key at\ntag_key tag\n</inject>`);
    await rig.send("a", [
      { "$a.b.$": [{ "c.d": 1 }], d: [1_580_546_457, 1_580_546_457_010, 1_580_546_457.123, "1580546457010"] },
    ]).safe;
    const d = [0, 10, 123, 10].map((ms) => new Date(1_580_546_457_000 + ms));
    expect(mongo.documents("db.log")).toEqual([{ _id, Sa_b_$: [{ c_d: 1 }], d, tag: "a", at: time }]);
    expect(mongo.collections.get("db.log").indexes).toMatchObject([{ key: { at: 1 }, expireAfterSeconds: 3600 }]);
  });

  test("that are refused go to @ERROR, and those around them are stored", async () => {
    const mongo = await mongoStandIn();
    const rig = await start(mongo, "", { buffer: `${QUICK}\nchunk_limit_size 40m` });
    // 44 bytes surround the text: the document's frame, `_id`, `time`, and the key.
    const filled = (size) => ({ s: "x".repeat(size - 44) });
    const deep = Array(200)
      .fill(0)
      .reduce((inner) => ({ inner }), {});
    const bad = [{ _id: "same" }, { $bad: 1 }, { "a\0b": 1 }, { _id: [1] }, deep, filled((16 << 20) + 1)];
    const good = [{ _id: "same" }, ...numbered(5), filled(16 << 20)];
    await rig.send(
      "a",
      good.flatMap((record, i) => [record, ...bad.slice(i, i + 1)]),
    ).safe;
    const { raws } = mongo.collections.get("db.log");
    expect([raws.length, raws.at(-1).length]).toEqual([7, 16 << 20]);
    const firstKeys = (records) => records.map((record) => Object.keys(record)[0]).sort();
    expect(firstKeys(rig.delivered)).toEqual(firstKeys(bad));
  });

  test.each([
    [201, "Field 'a' of text index contains an array in document"],
    [16804, "location object expected, location array not in correct format"],
  ])("that an index refuses with error %i do not block the others", async (code, errmsg) => {
    const mongo = await mongoStandIn();
    mongo.faults.push(() => ({ n: 0, writeErrors: [{ index: 0, code, errmsg }] }));
    const rig = await start(mongo, "");
    await rig.send("a", [{ bad: 1 }, { good: 1 }]).safe;
    expect(rig.delivered).toEqual([{ bad: 1 }]);
    expect(mongo.documents("db.log")).toMatchObject([{ good: 1 }]);
  });
});

describe("failures", () => {
  test("lost answers and errors of the server store nothing twice", async () => {
    const mongo = await mongoStandIn();
    mongo.faults.push(
      (insert) => insert(),
      (insert) => void insert(),
      () => ({ n: 0, writeErrors: [{ index: 0, code: 14031, errmsg: "out of disk space" }] }),
      (insert) => ({ ...insert(), writeConcernError: { code: 64, errmsg: "waiting for replication timed out" } }),
    );
    const rig = await start(mongo);
    await rig.send("a", numbered(2500)).safe;
    expect(numbersIn(mongo)).toEqual(numbered(2500));
    expect(rig.log).toMatch(/out of disk space.*replication timed out/s);
    expect([rig.delivered, rig.dropped()]).toEqual([[], {}]);
  });

  test.each(["file", "file_single"])("nor does a restart with a %s buffer", async (type) => {
    const mongo = await mongoStandIn();
    mongo.faults.push((insert) => void insert());
    const rig = await start(mongo, "", {
      buffer: `@type ${type}\npath DIR/buffer\nflush_mode immediate\nretry_wait 1h`,
    });
    rig.send("a", numbered(3));
    await eventually(() => rig.log.includes("failed to flush"));
    await rig.stop();
    await rig.start();
    await eventually(() => rig.status("out").metrics().already_stored === 3);
    expect(numbersIn(mongo)).toEqual(numbered(3));
  });

  test("a wrong password is retried until the user exists, and is not logged", async () => {
    const mongo = await mongoStandIn({ users: {} });
    const rig = await start(mongo, "user me\npassword hunter22\nauth_source admin\nauth_mech scram");
    const { safe } = rig.send("a", numbered(1));
    await eventually(() => rig.log.includes("Authentication failed"));
    mongo.users["admin.me"] = "hunter22";
    await safe;
    expect([mongo.mechanism, numbersIn(mongo)]).toEqual(["SCRAM-SHA-1", numbered(1)]);
    expect(rig.log).not.toContain("hunter22");
  });

  test("a tag cannot name MongoDB's own databases and collections", async () => {
    const mongo = await mongoStandIn();
    const rig = await startOutput(`@type mongo\n${mongo.address}\ndatabase \${tag[-1]}\ncollection \${tag}`);
    for (const tag of ["a.admin", "system.js", "a$b.db"]) rig.send(tag, [{}]);
    await rig.send("a.db", [{}]).safe;
    expect([...mongo.collections.keys()]).toEqual(["db.a.db"]);
    expect(rig.log.match(/moved to the backup folder/g)).toHaveLength(3);
  });

  test("a server that is down holds up neither the start nor the stop", async () => {
    const daemon = await run(`<system>\nshutdown_timeout 1\nroot_dir state\n</system>
      <source>\n@type sample\ntag a\n</source>
      <match a>\n@type mongo\nconnection_string mongodb://127.0.0.1:${await freePort()}/db
      collection log\nflush_interval 0.1s\nretry_wait 0.01\n</match>`);
    await daemon.logged("ECONNREFUSED");
    daemon.signal("SIGTERM");
    expect(await daemon.ended()).toBe(0);
    expect(daemon.output).toContain("could not be delivered before the stop");
  });

  test("TLS checks the server on request, shows a client certificate, and follows replaced files", async () => {
    const dir = scratch();
    const made = await makeCertificates(dir);
    const [cert, key, ca] = ["server.crt", "server.key", "ca.crt"].map((name) => fs.readFileSync(`${dir}/${name}`));
    const mongo = await mongoStandIn({ tls: { cert, key, ca, requestCert: true } });
    const client = `ssl true\nssl_cert ${dir}/client.crt\nssl_key ${dir}/client.key`;
    await (await start(mongo, client)).send("a", [{ n: 0 }]).safe;
    const verifying = (name) => `${client}\nssl_verify true\nssl_ca_cert ${dir}/${name}.crt`;
    const rig = await start(mongo, verifying("ca"));
    await rig.send("a", [{ n: 1 }]).safe;
    save(dir, "client", await issue("client", "renewed", made.ca));
    await rig.send("a", [{ n: 2 }]).safe;
    expect(mongo.clientName).toBe("renewed");
    const wary = await start(mongo, verifying("other-ca"), { system: { shutdown_timeout: 0.2 } });
    wary.send("a", [{ n: 3 }]);
    await eventually(() => /cannot be reached.*certificate/.test(wary.log));
    expect(numbersIn(mongo)).toEqual(numbered(3));
  });

  test.each([
    ["capped", 'needs "capped_size"'],
    ["user me", "must be set together"],
    ["connection_string mongodb://me:hunter22@/db", /driver refuses the settings(?!.*hunter22)/],
  ])("%j is refused at load", async (params, message) => {
    await expect(start(await mongoStandIn(), params)).rejects.toThrow(message);
  });
});
