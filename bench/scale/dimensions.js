// Each dimension has a configuration and a load for a given size. `feed` resolves to the number of events it sent.
import fs from "node:fs";
import net from "node:net";
import { encode } from "../../test/support/msgpack.js";
import { entriesOf, fileBuffer, forwardOutput, recordOf } from "./rig.js";

const EVENTS_PER_MESSAGE = 50;
const EVENTS_PER_CHUNK = 200;
const CHUNK_ID = "AAAAAAAAAAAAAAAAAAAAAA==";
const ACK_SIZE = encode({ ack: CHUNK_ID }).length;

const range = (length) => Array.from({ length }, (_, i) => i);
const linesOf = (count, size) => Buffer.from(`${JSON.stringify(recordOf(size))}\n`.repeat(count));

const tailSource = ({ dir }, tag) => `
<source>
  @type tail
  tag ${tag}
  path ${dir}/*.log
  pos_file ${dir}/positions
  read_from_head true
  <parse>
    @type json
  </parse>
</source>
`;

const forwardSource = ({ port }) => `<source>\n@type forward\nbind 127.0.0.1\nport ${port}\n</source>\n`;

/** Sends `total` messages, whose tags take turns, with `window` of them unacknowledged on each connection. */
async function sendMessages({ port }, { tags, total, connections = 1, window = 64, events = EVENTS_PER_MESSAGE }) {
  const entries = encode(entriesOf(events));
  const heads = tags.map((tag) => Buffer.concat([Buffer.of(0x93), encode(tag)]));
  const options = encode({ size: events, chunk: CHUNK_ID });
  const each = Math.ceil(total / connections);
  let turn = 0;
  const client = () =>
    new Promise((done, failed) => {
      const socket = net.connect({ port, host: "127.0.0.1", noDelay: true }).on("error", failed);
      let sent = 0;
      const send = () => {
        const acknowledged = Math.floor(socket.bytesRead / ACK_SIZE);
        if (acknowledged === each) done(socket);
        const parts = [];
        for (; sent < Math.min(each, acknowledged + window); sent++) {
          parts.push(heads[turn++ % heads.length], entries, options);
        }
        if (parts.length > 0) socket.write(Buffer.concat(parts));
      };
      socket.on("connect", send).on("data", send);
    });
  for (const socket of await Promise.all(range(connections).map(client))) socket.end();
  return each * connections * events;
}

export const DIMENSIONS = {
  // The same lines, spread over more files.
  files: {
    usual: 200,
    configure(rig, files) {
      for (const i of range(files)) fs.writeFileSync(`${rig.dir}/${i}.log`, `{"file":${i}}\n`);
      return tailSource(rig, "app") + forwardOutput(rig, `${fileBuffer(rig)}\nchunk_limit_size 8m`);
    },
    async feed(rig, files, events) {
      const rounds = 4;
      const count = Math.ceil(events / files / rounds);
      const lines = linesOf(count, 270);
      let written = files;
      for (let round = 0; round < rounds; round++) {
        await rig.delivered(written);
        for (const i of range(files)) fs.appendFileSync(`${rig.dir}/${i}.log`, lines);
        written += files * count;
      }
      return written;
    },
  },
  // Each tag has chunks of its own, so more tags mean more and smaller chunks to deliver.
  tags: {
    usual: 200,
    configure: (rig) => forwardSource(rig) + forwardOutput(rig, "total_limit_size 32m\nflush_thread_count 8"),
    feed: (rig, tags, events) =>
      sendMessages(rig, { tags: range(tags).map((i) => `app.${i}`), total: events / EVENTS_PER_MESSAGE }),
  },
  // The tags stay the same, and are spread evenly over the rules.
  "match-rules": {
    usual: 100,
    configure: (rig, rules) =>
      forwardSource(rig) +
      range(rules)
        .map((i) => `<match app.team${i}.**>\n@type relabel\n@label @out\n</match>\n`)
        .join("") +
      `<label @out>${forwardOutput(rig, "total_limit_size 32m\nflush_thread_count 8")}</label>`,
    feed: (rig, rules, events) =>
      sendMessages(rig, {
        tags: range(100).map((i) => `app.team${(i * rules) / 100}.app`),
        total: events / EVENTS_PER_MESSAGE,
      }),
  },
  connections: {
    usual: 200,
    configure: (rig) => forwardSource(rig) + forwardOutput(rig, `${fileBuffer(rig)}\nchunk_limit_size 8m`),
    feed: (rig, connections, events) =>
      sendMessages(rig, { tags: ["app"], total: events / EVENTS_PER_MESSAGE, connections, window: 1 }),
  },
  // The receiver stalls until all of them are queued. Ten times the chunks hold ten times the events.
  "queued-chunks": {
    usual: 1000,
    configure: (rig) =>
      forwardSource(rig) + forwardOutput(rig, `${fileBuffer(rig)}\nchunk_limit_records ${EVENTS_PER_CHUNK}`),
    async feed(rig, chunks) {
      const resume = rig.stall();
      const sent = await sendMessages(rig, { tags: ["app"], total: chunks, window: 16, events: EVENTS_PER_CHUNK });
      resume();
      return sent;
    },
  },
  // The same bytes in fewer records, so a CPU ratio of 10 would be in proportion.
  "record-size": {
    usual: 270,
    configure(rig) {
      fs.writeFileSync(`${rig.dir}/in.log`, "");
      return tailSource(rig, "app") + forwardOutput(rig, `${fileBuffer(rig)}\nchunk_limit_size 8m`);
    },
    async feed(rig, size, events) {
      const lines = linesOf(1000, size);
      const pieces = Math.ceil((events * 270) / lines.length);
      for (let i = 0; i < pieces; i++) await fs.promises.appendFile(`${rig.dir}/in.log`, lines);
      return pieces * 1000;
    },
  },
};
