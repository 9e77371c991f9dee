import {
  BatchBuilder,
  contentSize,
  defineOutput,
  type EventCursor,
  FieldKey,
  type OutputContext,
  StartError,
  UnrecoverableError,
  type Writer,
} from "fluentd-ts/plugin";
import { compress, compressBlocks } from "fluentd-ts/plugin/compression";
import { formattedBlocks } from "../../common/delivery/formatted.js";
import { Api, check, type Table } from "./api.js";
import { params } from "./params.js";

const TIME = new FieldKey("time");
const MOST_COLUMNS = 512;
/** A service that is down delays the start no longer than this. */
const START_CHECK_MS = 5000;

const copy = new BatchBuilder();

function format(event: EventCursor, out: Writer): void {
  copy.clear();
  copy.beginCopy(event);
  copy.setField(TIME, event.seconds);
  const columns = contentSize(copy.out.bytes, copy.record);
  if (columns > MOST_COLUMNS) throw new Error(`too many number of keys (${columns} keys)`);
  out.copy(copy.out.bytes, copy.record, copy.out.length);
}

function normalize(part: string): string {
  const name = part.toLowerCase().replace(/[^a-z0-9_]/gu, "_");
  return name.length > 255 ? `${name.slice(0, 253)}__` : name.padEnd(3, "_");
}

function tableOf(tag = ""): Table {
  const [database, name] = tag.replace(/\.+$/, "").split(".").slice(-2);
  if (!database || !name) throw new UnrecoverableError(`the tag "${tag}" does not end in DATABASE.TABLE`);
  return { database: normalize(database), name: normalize(name) };
}

async function gzipped(blocks: AsyncIterable<Buffer>): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for await (const piece of compressBlocks("gzip", blocks)) pieces.push(piece);
  return Buffer.concat(pieces);
}

/** Only a table that is known to be missing, and is not to be made, stops the start. */
async function prepare(api: Api, table: Table, create: boolean, { log }: OutputContext): Promise<void> {
  const signal = AbortSignal.timeout(START_CHECK_MS);
  const name = `${table.database}.${table.name}`;
  try {
    if (create) return await api.createTable(table, signal);
    const response = await api.import(table, await compress("gzip", Buffer.alloc(0)), undefined, signal);
    if (response.status !== 404) return check(response, `import into ${name}`);
  } catch (error) {
    return log.warn(`failed to check existence of '${name}' table on Treasure Data`, { error });
  }
  throw new StartError(`the table ${name} does not exist on Treasure Data. Create it, or set auto_create_table true`);
}

export default defineOutput({
  type: "tdlog",
  summary: "Imports events into tables of Treasure Data.",
  params,
  buffer: {
    keys: ["tag"],
    defaults: { "@type": "file", flush_interval: "300", chunk_limit_size: "32m", chunk_limit_records: "8096" },
  },
  async create(settings, context) {
    const { database, table: name, auto_create_table } = settings;
    const fixed = database && name ? { database, name } : undefined;
    if (!fixed && !context.chunking.byTag) {
      context.refuse('"tag" must be a chunk key of <buffer>, unless "database" and "table" are both set');
    }
    if (!fixed && (database || name)) {
      context.advise('"database" and "table" only count together, so the tag names both', name ? "table" : "database");
    }
    const api = await Api.create(settings, context);
    return {
      start: () => fixed && prepare(api, fixed, auto_create_table, context),
      format,
      async write(chunk, signal) {
        const table = fixed ?? tableOf(chunk.tag);
        const body = await gzipped(formattedBlocks(chunk, format, context));
        const action = `import into ${table.database}.${table.name}`;
        let response = await api.import(table, body, chunk.id, signal);
        if (response.status === 404 && auto_create_table) {
          await api.createTable(table, signal);
          response = await api.import(table, body, chunk.id, signal);
          if (response.status === 404) throw new Error(`failed to ${action}: the new table is not there yet`);
        }
        check(response, action);
      },
    };
  },
});
