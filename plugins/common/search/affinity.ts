import { type Chunk, type FieldPath, readText } from "fluentd-ts/plugin";
import { jsonOf } from "../http/json.js";
import type { Cluster } from "./cluster.js";
import { isTruthy } from "./editor.js";

interface Found {
  readonly timed_out?: boolean;
  readonly _shards?: { readonly failed?: number };
  readonly hits?: { readonly hits?: { readonly _id: string; readonly _index: string }[] };
}

const IDS_PER_SEARCH = 1000;
/** The default of `index.max_result_window`. An id may be in several indices. */
const MOST_HITS = 10_000;

/** For each id of the chunk that is stored already, the first index matching `pattern` that has it. */
export async function findHomes(
  chunk: Chunk,
  idPath: FieldPath,
  cluster: Cluster,
  pattern: string,
): Promise<Map<string, string>> {
  const distinct = new Set<string>();
  for await (const batch of chunk.batches()) {
    for (const event = batch.cursor(); event.next(); ) {
      const at = idPath.find(event.bytes, event.record);
      if (isTruthy(event.bytes, at)) distinct.add(readText(event.bytes, at));
    }
  }
  const ids = [...distinct].filter((id) => id !== "");
  const homes = new Map<string, string>();
  for (let from = 0; from < ids.length; from += IDS_PER_SEARCH) {
    const query = { ids: { values: ids.slice(from, from + IDS_PER_SEARCH) } };
    const search = { query, _source: false, sort: [{ _index: { order: "desc" } }], size: MOST_HITS };
    const response = await cluster.demand("POST", [pattern, "_search"], JSON.stringify(search));
    const found = jsonOf<Found>(response);
    if (!found?.hits?.hits || found.timed_out || found._shards?.failed) {
      throw new Error(`the search for target_index_affinity is incomplete: ${response.describe()}`);
    }
    for (const { _id, _index } of found.hits.hits) homes.set(_id, _index);
  }
  return homes;
}
