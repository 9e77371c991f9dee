// Bulk items for ordinary indices.
import { BoundedCache, type Chunk, type EventCursor, type FieldPath, ParseError, type Writer } from "fluentd-ts/plugin";
import { compileStrftime, type TimeFormatter } from "fluentd-ts/plugin/time";
import { ActionMember, actionHead, endAction, updateWriter } from "./actions.js";
import { isDotSegment } from "./cluster.js";
import type { Encoder, Target } from "./destination.js";
import { dottedPath, Editor } from "./editor.js";
import type { Settings } from "./params.js";
import type { Place } from "./templates.js";
import { byOffset } from "./timestamps.js";

/** What holds for a whole chunk. Names have their placeholders filled in. */
export interface IndexPlan {
  readonly chunk: Chunk;
  readonly dialect: number;
  readonly names: Readonly<Record<"index" | "prefix" | "dateFormat" | "type" | "pipeline", string>>;
  readonly paths: Readonly<Record<"id" | "parent" | "routing", FieldPath | undefined>>;
  /** The indices in which ids are stored already. */
  readonly homes: ReadonlyMap<string, string> | undefined;
  prepare(place: Place): Promise<void>;
}

interface Index extends Target {
  readonly name: string;
  readonly head: Buffer;
}

const BULK = ["_bulk"];
const MOST_INDICES = 4096;

export class IndexEncoder implements Encoder {
  readonly editor: Editor;
  private readonly indexPath: FieldPath | undefined;
  private readonly typePath: FieldPath | undefined;
  private readonly id: ActionMember | undefined;
  private readonly members: ActionMember[] = [];
  private readonly writeUpdate: ReturnType<typeof updateWriter> | undefined;
  private readonly dates: BoundedCache<number, TimeFormatter>;
  private readonly named = new BoundedCache(MOST_INDICES, (name: string) => this.makeIndex(name));
  private readonly daily = new BoundedCache(MOST_INDICES, (date: string) =>
    this.makeIndex(this.plan.names.prefix + this.settings.logstash_prefix_separator + date, date),
  );
  private last: Index | undefined;
  private lastSeconds = 0;
  private lastOffset = 0;

  constructor(
    private readonly settings: Settings,
    private readonly plan: IndexPlan,
  ) {
    const { id, parent, routing } = plan.paths;
    this.editor = new Editor(settings, plan.chunk);
    this.indexPath = dottedPath(settings.target_index_key);
    this.typePath = dottedPath(settings.target_type_key);
    this.id = id && new ActionMember("_id", id);
    if (parent) this.members.push(new ActionMember("_parent", parent));
    if (routing) this.members.push(new ActionMember(plan.dialect >= 7 ? "routing" : "_routing", routing));
    this.writeUpdate = settings.write_operation.startsWith("up") ? updateWriter(settings) : undefined;
    this.dates = byOffset((zone) => compileStrftime(plan.names.dateFormat, zone));
  }

  encode(event: EventCursor, out: Writer): Target | undefined {
    const { editor, settings, members } = this;
    editor.begin(event);
    if (settings.logstash_format || settings.include_timestamp) {
      const source = editor.readTime(event);
      const stamps = source === "nowhere" || (source === "time_key" && !settings.time_key_exclude_timestamp);
      if (stamps) editor.stamp(true);
    }
    const index = this.chooseIndex();
    editor.addTag();
    const type = this.typePath && editor.takeText(this.typePath);
    out.append(type && this.plan.dialect < 6 ? this.headOf(index.name, type) : index.head);
    const hasId = this.id?.write(editor.draft, out);
    for (let i = 0; i < members.length; i++) members[i].write(editor.draft, out);
    endAction(out);
    editor.removeUnwanted();
    if (!hasId && settings.write_operation !== "index") return undefined;
    if (this.writeUpdate) this.writeUpdate(editor.draft, out);
    else editor.writeDocument(out);
    return index;
  }

  private chooseIndex(): Index {
    const { editor, plan, settings } = this;
    const { time } = editor;
    const own = this.indexPath && editor.takeText(this.indexPath);
    const name = plan.homes?.get(plan.paths.id?.readText(editor.draft.out.bytes, editor.draft.record) ?? "") ?? own;
    if (name !== undefined) return this.named.get(name);
    const offset = settings.utc_index ? 0 : time.offset;
    if (this.last && time.seconds === this.lastSeconds && offset === this.lastOffset) return this.last;
    this.last = settings.logstash_format
      ? this.daily.get(this.dates.get(offset).text(time.seconds, 0))
      : this.named.get(plan.names.index);
    this.lastSeconds = time.seconds;
    this.lastOffset = offset;
    return this.last;
  }

  private makeIndex(written: string, date?: string): Index {
    const { plan, settings } = this;
    const name = written.toLowerCase().toWellFormed();
    if (isDotSegment(name)) throw new ParseError(`"${name}" cannot be the name of an index`);
    const base = date === undefined || settings.deflector_alias ? plan.names.index : plan.names.prefix;
    // An index that a record names is that record's business: no alias is made in its stead.
    const place = date === undefined ? { index: base.toLowerCase(), base } : { index: name, base, date };
    return {
      name,
      head: this.headOf(name, this.typeName()),
      path: settings.include_index_in_url ? [name, "_bulk"] : BULK,
      prepare: () => plan.prepare(place),
    };
  }

  private typeName(): string | undefined {
    const { dialect, names } = this.plan;
    if (dialect < 7) return names.type;
    return dialect === 7 && !this.settings.suppress_type_name ? "_doc" : undefined;
  }

  private headOf(index: string, type: string | undefined): Buffer {
    const { write_operation: operation, include_index_in_url } = this.settings;
    return actionHead(operation === "upsert" ? "update" : operation, {
      _index: include_index_in_url ? undefined : index,
      _type: type,
      pipeline: this.plan.names.pipeline || undefined,
    });
  }
}
