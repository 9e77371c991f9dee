// biome-ignore-all lint/suspicious/noTemplateCurlyInString: they are the placeholders of configurations
// The bytes here follow Thrift's specification. test/external/flume has Thrift's own library as the peer.
import { once } from "node:events";
import net from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { eventually, freePort, listen } from "../support/daemon.js";
import { probe } from "../support/graph.js";
import { startConfig, startOutput } from "../support/output.js";

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const int = (value, size = 4) => Buffer.from(value.toString(16).padStart(2 * size, "0"), "hex");
const sized = (text) => bytes(int(Buffer.byteLength(text)), text);
const call = (name, ...fields) => bytes([0x80, 1, 0, 1], sized(name), int(7), ...fields, [0]);
const reply = (name, ...fields) => bytes([0x80, 1, 0, 2], sized(name), int(7), ...fields, [0]);
const acked = (status) => reply("ackedAppend", [8, 0, 0], int(status));
const event = (body, { time = 1_700_000_000, tag = "web" } = {}) =>
  bytes(
    [12, 0, 1, 10, 0, 1],
    int(time, 8),
    [11, 0, 3],
    sized(body),
    [13, 0, 6, 11, 11],
    int(1),
    sized("kind"),
    sized(tag),
    [0],
  );

const STAMP =
  "<filter **>\n@type record_transformer\nenable_ruby\n<record>\nat ${tag} ${time.to_i}.${time.usec}\n</record>\n</filter>\n";

async function input(params = "", rest = probe("flush_mode immediate")) {
  const port = await freePort();
  const rig = await startConfig(
    `<source>\ntype flume\n@id in\nbind 127.0.0.1\nport ${port}\n${params}\n</source>\n${rest}`,
  );
  const dial = async () => {
    const socket = net.connect({ port, host: "127.0.0.1", noDelay: true }).on("error", () => {});
    onTestFinished(() => void socket.destroy());
    const client = Object.assign(socket, {
      got: Buffer.alloc(0),
      async gets(...answers) {
        const expected = bytes(...answers);
        await eventually(() => client.got.length >= expected.length);
        expect(client.got).toEqual(expected);
      },
    });
    await once(
      socket.on("data", (data) => (client.got = bytes(client.got, data))),
      "connect",
    );
    return client;
  };
  const records = async (count) => {
    await eventually(() => rig.delivered.length >= count);
    return rig.delivered;
  };
  return { rig, port, dial, records, client: await dial() };
}

describe("input", () => {
  test("takes all four calls, also a byte at a time", async () => {
    const { client, records } = await input("tag_field kind\nadd_prefix flume", STAMP + probe("flush_mode immediate"));
    const calls = bytes(
      call("append", event("é")),
      call("ackedAppend", event("b", { time: 1_700_000_000_250, tag: "db" })),
      call("rawAppend", [12, 0, 1, 11, 0, 1], sized("raw"), [0]),
      call("close"),
    );
    for (const byte of calls) await new Promise((sent) => client.write(Buffer.of(byte), () => setImmediate(sent)));
    await client.gets(acked(0), reply("close"));
    expect(await records(3)).toEqual([
      { message: "é", at: "flume.web 1700000000.0" },
      { message: "b", at: "flume.db 1700000000.250000" },
      { message: "raw", at: expect.stringMatching(/^flume\.category \d{10}/) },
    ]);
  });

  test("takes frames and unversioned calls, and answers ERR to a body that is no JSON object", async () => {
    const { rig, client, records } = await input("is_framed true\nmsg_format json");
    const old = (kind, ...fields) => sized(bytes(sized("ackedAppend"), [kind], int(7), ...fields, [0]));
    client.write(bytes(...['{"a":1} ', "[1]", "{", '{"a":1}x', '{"a":2}'].map((body) => old(1, event(body)))));
    await client.gets(...[0, 2, 2, 2, 0].map((status) => old(2, [8, 0, 0], int(status))));
    expect(await records(2)).toEqual([{ a: 1 }, { a: 2 }]);
    expect(rig.dropped("in")).toEqual({ invalid_body: 3 });
  });

  test("acknowledges only what a buffer has accepted", async () => {
    const { rig, client, records } = await input(
      "",
      probe("flush_mode immediate\nchunk_limit_size 200\ntotal_limit_size 200"),
    );
    let unblock = () => {};
    const blocked = new Promise((resolve) => (unblock = resolve));
    rig.beforeWrite = () => blocked;
    const large = call("ackedAppend", event("x".repeat(150)));
    client.write(bytes(large, large));
    await client.gets(acked(0), acked(0));
    client.write(large);
    await eventually(() => rig.status("out").metrics().emit_count === 3);
    await new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
    expect(client.got).toEqual(bytes(acked(0), acked(0)));
    unblock();
    await client.gets(acked(0), acked(0), acked(0));
    expect(await records(3)).toHaveLength(3);
  });

  test.each([
    ["a long string", "", call("append", [12, 0, 1, 11, 0, 3], int(2 ** 31 - 1)), "body_size_limit"],
    ["a long frame", "is_framed true", int(33 << 20), "body_size_limit"],
    ["a frame where none is expected", "", sized(call("close")), "invalid_framing"],
    ["endless nesting", "", call("append", ...Array(50).fill([12, 0, 1])), "invalid_framing"],
    ["an endless list", "", call("append", [15, 0, 1, 2], int(2 ** 31 - 1), Buffer.alloc(30_000)), "invalid_framing"],
  ])("%s closes the connection, and the event before it is kept", async (_, params, bad, reason) => {
    const { rig, client, records } = await input(params);
    const good = call("append", event("kept"));
    client.write(bytes(params ? sized(good) : good, bad));
    await eventually(() => client.destroyed);
    expect(await records(1)).toEqual([{ message: "kept" }]);
    expect(rig.dropped("in")).toEqual({ [reason]: 1 });
  });

  test("a half-read call lasts through a reload", async () => {
    const { rig, client, records } = await input();
    const large = call("ackedAppend", event("x".repeat(500_000)));
    client.write(bytes(call("close"), large.subarray(0, 20)));
    await client.gets(reply("close"));
    await rig.stop({ reloading: true });
    await rig.start();
    client.write(bytes(large.subarray(20), call("ackedAppend", event("next"))));
    await client.gets(reply("close"), acked(0), acked(0));
    expect((await records(2)).map(({ message }) => message.length)).toEqual([500_000, 4]);
  });
});

describe("output", () => {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are the bytes of the compact protocol
  const APPEND = /^\x82\x21.\x06append\x1c\x1b\x02\x88\ttimestamp\n(\d{10})\x03tag.([\w.]*)\x18.(.*)\0\0$/s;

  /** A Thrift source of Flume NG for short bodies. `statusOf` gives OK, FAILED, or nothing for silence. */
  async function flumeSource(statusOf = (_body) => 0) {
    const events = [];
    const server = net.createServer((socket) => {
      let unread = Buffer.alloc(0);
      socket.on("error", () => {});
      socket.on("data", (data) => {
        unread = bytes(unread, data);
        while (unread.length >= 4 && unread.length >= 4 + unread.readInt32BE()) {
          const end = 4 + unread.readInt32BE();
          const [, timestamp, tag, body] = APPEND.exec(unread.toString("latin1", 4, end));
          unread = unread.subarray(end);
          const status = statusOf(body);
          if (status === 0) events.push({ timestamp, tag, body });
          if (status !== undefined) socket.write(sized(bytes([0x82, 0x41, 0, 6], "append", [5, 0, 2 * status, 0])));
        }
      });
    });
    onTestFinished(() => void server.close());
    return { events, address: `host 127.0.0.1\nport ${await listen(server)}` };
  }

  test("the configuration of the plugin's README sends JSON", async () => {
    const { events, address } = await flumeSource();
    const rig = await startConfig(`<match *>\ntype flume\n${address}\n</match>`);
    await rig.send("web", [{ a: 1 }]).accepted;
    await rig.stop();
    expect(events).toEqual([{ timestamp: "1700000000", tag: "web", body: '{"a":1}' }]);
  });

  test("after a silence and a full channel, each event has arrived once", async () => {
    const faults = new Map([
      ["249", undefined],
      ["120", 1],
    ]);
    const { events, address } = await flumeSource((body) => {
      const status = faults.has(body) ? faults.get(body) : 0;
      faults.delete(body);
      return status;
    });
    const rig = await startOutput(`@type flume\n${address}\ntimeout 1\nformat single_value`);
    const numbers = Array.from({ length: 250 }, (_, n) => n);
    await rig.send(
      "a",
      numbers.map((message) => ({ message })),
    ).safe;
    expect(events.map(({ body }) => Number(body)).sort((a, b) => a - b)).toEqual(numbers);
    expect(rig.log).toMatch(/answered FAILED.*in vain for Flume's answer/s);
  });

  test("remove_prefix, default_category and trim_nl, in a buffer that does not know the tag", async () => {
    const { events, address } = await flumeSource();
    const rig = await startOutput(`@type flume\n${address}\nremove_prefix app\ntrim_nl false`, { keys: "[]" });
    for (const tag of ["app.web", "app", "apple"]) await rig.send(tag, [{}]).safe;
    expect(events.map(({ tag, body }) => tag + body)).toEqual(["web{}\n", "unknown{}\n", "apple{}\n"]);
  });

  test("protocol legacy reaches the input", async () => {
    const { port, records } = await input("tag_field category\nmsg_format json", STAMP + probe("flush_mode immediate"));
    const rig = await startOutput(`@type flume\nhost 127.0.0.1\nport ${port}\nprotocol legacy`);
    await rig.send("web", [{ a: "é" }]).safe;
    expect(await records(1)).toEqual([{ a: "é", at: "web 1700000000.0" }]);
  });
});
