// A data stream as a destination.
import {
  boolean,
  type Chunk,
  type ChunkKey,
  FieldPath,
  type OutputContext,
  string,
  type Template,
  UnrecoverableError,
  type Values,
} from "fluentd-ts/plugin";
import { ActionMember, actionHead, endAction } from "./actions.js";
import type { Chores } from "./chores.js";
import { type Cluster, failureOf } from "./cluster.js";
import type { Destination, Encoder, Target } from "./destination.js";
import { Editor } from "./editor.js";
import { firstIndexParams, indexParams, type Settings, withoutEffect } from "./params.js";
import { placeholders } from "./placeholders.js";
import { installPolicy } from "./rollover.js";
import type { Templates } from "./templates.js";

export const NOT_FOR_STREAMS = "as in Fluentd, it does not apply to a data stream.";

export const streamParams = {
  ...withoutEffect({ ...indexParams, ...firstIndexParams }, NOT_FOR_STREAMS),
  data_stream_name: string({ doc: "The data stream, with placeholders." }),
  data_stream_template_name: string({ optional: true, doc: "Its index template; else its name and `_template`." }),
  use_legacy_template: boolean({ default: false, doc: "Use the `_template` API, not `_index_template`." }),
};

export const streamPolicyParams = {
  data_stream_ilm_name: string({ optional: true, doc: "Its lifecycle policy; else its name and `_policy`." }),
  data_stream_ilm_policy: string({
    optional: true,
    doc: "That policy as JSON. Without one, indices roll over at 50 GB or after 30 days.",
  }),
  data_stream_ilm_policy_overwrite: boolean({ default: false, doc: "Install the policy even if it exists." }),
  data_stream_template_use_index_patterns_wildcard: boolean({
    default: true,
    doc: "Let a new template cover every stream whose name begins with this one's.",
  }),
};

type StreamSettings = Settings & Values<typeof streamParams> & Partial<Values<typeof streamPolicyParams>>;

const CREATE = actionHead("create", {});

function flawOf(name: string): string | undefined {
  if (name === "") return "is empty";
  if (/^[-_+.]/.test(name)) return "must not start with -, _, + or a dot";
  if (/[\\/*?"<>| ,#:]/.test(name)) return 'must not hold a space or any of \\ / * ? " < > | , # :';
  if (name !== name.toLowerCase()) return "must be in lower case";
  return Buffer.byteLength(name) > 255 ? "must not be longer than 255 bytes" : undefined;
}

export class DataStreams implements Destination {
  private readonly isElastic: boolean;
  private readonly names: Template[];

  constructor(
    private readonly settings: StreamSettings,
    private readonly templates: Templates,
    private readonly chores: Chores,
    private readonly context: OutputContext,
  ) {
    const { data_stream_name: stream } = settings;
    this.isElastic = settings.product === "Elasticsearch";
    this.names = Object.entries({
      data_stream_name: stream,
      data_stream_template_name: settings.data_stream_template_name ?? `${stream}_template`,
      data_stream_ilm_name: settings.data_stream_ilm_name ?? `${stream}_policy`,
    }).map(([name, text]) => {
      const template = placeholders(context, name, text);
      const flaw = context.given(name) && !template.hasPlaceholders && flawOf(text);
      return flaw ? context.refuse(`"${name}" ${flaw}`, name) : template;
    });
  }

  async prepare(cluster: Cluster): Promise<void> {
    const { templates } = this;
    if (templates.isFixed) await this.installOwnTemplate(cluster, {});
    await templates.installOthers(cluster);
    if (templates.isFixed && !this.names.some((name) => name.hasPlaceholders)) await this.setUp(cluster, {});
  }

  async encoderFor(chunk: Chunk, cluster: Cluster): Promise<Encoder> {
    const { settings, isElastic } = this;
    const [stream] = this.namesOf(chunk);
    const flaw = flawOf(stream);
    if (flaw) throw new UnrecoverableError(`the data stream name ${JSON.stringify(stream.slice(0, 300))} ${flaw}`);
    const target: Target = { path: [stream, "_bulk"], prepare: () => this.setUp(cluster, chunk) };
    const editor = new Editor(settings, chunk);
    const id = settings.id_key ? new ActionMember("_id", FieldPath.ofKey(settings.id_key)) : undefined;
    return {
      editor,
      encode(event, out) {
        editor.begin(event);
        // Fluentd's Elasticsearch plugin leaves a record's own timestamp alone; the other one rewrites it.
        if (isElastic) editor.addTag();
        if (!isElastic || !editor.hasTimestamp()) editor.stamp(editor.readTime(event) !== "timestamp");
        if (!isElastic) editor.addTag();
        out.append(CREATE);
        id?.write(editor.draft, out);
        endAction(out);
        editor.removeUnwanted();
        editor.writeDocument(out);
        return target;
      },
    };
  }

  private namesOf(chunk: ChunkKey): string[] {
    return this.names.map((name) => name.expand(chunk).toLowerCase());
  }

  private installOwnTemplate(cluster: Cluster, chunk: ChunkKey): Promise<void> {
    return this.templates.installMain(cluster, chunk, { index: "", base: "" });
  }

  private async setUp(cluster: Cluster, chunk: ChunkKey): Promise<void> {
    const { settings, templates, isElastic } = this;
    const [stream, template, policy] = this.namesOf(chunk);
    await this.installOwnTemplate(cluster, chunk);
    await this.chores.once(cluster, `setting up the data stream ${stream}`, async () => {
      const exists = await cluster.has("_data_stream", stream);
      const needsTemplate = !exists && !(await templates.exists(cluster, template));
      const { data_stream_ilm_policy: text, data_stream_ilm_policy_overwrite: overwrite = false } = settings;
      if (isElastic && (needsTemplate || overwrite)) await installPolicy(cluster, policy, text, overwrite);
      if (needsTemplate) {
        const own = isElastic ? undefined : templates.text(chunk);
        await cluster.demand("PUT", ["_index_template", template], own ?? this.defaultTemplate(stream, policy));
      }
      if (isElastic && !exists) await this.create(cluster, stream);
    });
  }

  private defaultTemplate(stream: string, policy: string): string {
    const wildcard = this.settings.data_stream_template_use_index_patterns_wildcard === false ? "" : "*";
    const template = this.isElastic ? { settings: { "index.lifecycle.name": policy } } : undefined;
    return JSON.stringify({ index_patterns: [stream + wildcard], data_stream: {}, template });
  }

  /** Another agent may have been quicker. */
  private async create(cluster: Cluster, stream: string): Promise<void> {
    const response = await cluster.demand("PUT", ["_data_stream", stream], undefined, 400);
    if (response.ok) this.context.log.info("created a data stream", { data_stream: stream });
    else if (!response.body.includes("resource_already_exists_exception")) {
      throw failureOf(`PUT /_data_stream/${stream}`, response);
    }
  }
}
