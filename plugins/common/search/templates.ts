// Index templates, with the rollover alias and the lifecycle policy that may go with one.
import { readFileSync } from "node:fs";
import {
  type ChunkKey,
  codeOf,
  type Json,
  messageOf,
  type OutputContext,
  type Template,
  UnrecoverableError,
} from "fluentd-ts/plugin";
import type { Chores } from "./chores.js";
import { type Cluster, failureOf } from "./cluster.js";
import type { Settings } from "./params.js";
import { placeholders } from "./placeholders.js";
import { installPolicy, type Rollover, withLifecycle } from "./rollover.js";

const STRING_OR_COMMENT = /("(?:[^"\\]|\\.)*")|\/\*.*?\*\/|\/\/[^\n]*/gs;

const isEmpty = (value: object | Json | undefined): boolean => Object.keys(value ?? {}).length === 0;

/** Ruby's JSON takes comments, and Fluentd joins the lines, so that a script may span several. */
function readTemplate(path: string, name: string, context: OutputContext, isWhole = true): string {
  try {
    const text = readFileSync(path, "utf8")
      .replace(STRING_OR_COMMENT, "$1")
      .replace(/^\uFEFF|\r?\n/g, "");
    if (isWhole) JSON.parse(text);
    return text;
  } catch (error) {
    return context.refuse(`the template ${path} cannot be used: ${codeOf(error) ?? messageOf(error)}`, name);
  }
}

function checkCombinations(settings: Settings, context: OutputContext): void {
  const { template_name, template_file, enable_ilm, deflector_alias, ilm_policy, ilm_policies } = settings;
  if (!isEmpty(ilm_policy) && !isEmpty(ilm_policies)) {
    context.refuse('"ilm_policy" and "ilm_policies" cannot both be set', "ilm_policies");
  }
  if (!template_name || !template_file) {
    for (const name of ["template_name", "enable_ilm", "rollover_index", "deflector_alias"] as const) {
      if (settings[name]) context.advise(`"${name}" has no effect without template_name and template_file.`, name);
    }
    return;
  }
  if (enable_ilm && deflector_alias) context.refuse('"deflector_alias" cannot go with enable_ilm', "deflector_alias");
  if (settings.ilm_policy_overwrite && isEmpty(ilm_policy) && isEmpty(ilm_policies)) {
    context.refuse('"ilm_policy_overwrite" needs a policy', "ilm_policy_overwrite");
  }
}

export class Templates {
  /** Whether the main template can be installed before there are events. */
  readonly isFixed: boolean;
  private readonly api: string;
  private readonly others: [name: string, text: string][];
  private readonly file: string | undefined;
  private readonly replacements: [string, Template][];
  private readonly names: Record<"template" | "alias" | "application" | "policy", Template>;

  constructor(
    private readonly settings: Settings,
    private readonly chores: Chores,
    private readonly context: OutputContext,
  ) {
    checkCombinations(settings, context);
    const { template_file, customize_template: custom } = settings;
    const inJson = (value: string): string => JSON.stringify(value).slice(1, -1);
    this.api = settings.use_legacy_template ? "_template" : "_index_template";
    this.others = Object.entries(settings.templates).map(([name, path]) => [
      name,
      readTemplate(path, "templates", context),
    ]);
    this.file = template_file ? readTemplate(template_file, "template_file", context, isEmpty(custom)) : undefined;
    this.replacements = Object.entries(custom).map(([key, text]) => [
      key,
      placeholders(context, "customize_template", text, inJson),
    ]);
    this.names = {
      template: placeholders(context, "template_name", settings.template_name ?? ""),
      alias: placeholders(context, "deflector_alias", settings.deflector_alias ?? ""),
      application: placeholders(context, "application_name", settings.application_name),
      policy: placeholders(context, "ilm_policy_id", settings.ilm_policy_id ?? ""),
    };
    const parts = [...Object.values(this.names), ...this.replacements.map(([, value]) => value)];
    this.isFixed = !parts.some((part) => part.hasPlaceholders);
  }

  /** The content of `template_file` for a chunk. */
  text(chunk: ChunkKey): string | undefined {
    let text = this.file;
    for (const [key, value] of this.replacements) text = text?.replaceAll(key, () => value.expand(chunk).toLowerCase());
    return text;
  }

  exists(cluster: Cluster, name: string): Promise<boolean> {
    return cluster.has(this.api, name);
  }

  async install(cluster: Cluster, name: string, text: string, api = this.api): Promise<void> {
    if (!this.settings.template_overwrite && (await cluster.has(api, name))) return;
    await cluster.demand("PUT", [api, name], text);
    this.context.log.info("installed an index template", { template: name });
  }

  /** Installs those of `templates`. */
  async installOthers(cluster: Cluster): Promise<void> {
    for (const [name, text] of this.others) {
      await this.chores.once(cluster, `installing the template ${name}`, () => this.install(cluster, name, text));
    }
  }

  /** Installs `template_file`. `place` tells an index by its parts, for a rollover alias in its stead. */
  async installMain(cluster: Cluster, chunk: ChunkKey, place: Place): Promise<void> {
    const { settings, names } = this;
    const name = names.template.expand(chunk);
    const text = this.text(chunk);
    if (!name || text === undefined) return;
    if (!settings.enable_ilm && !settings.rollover_index) {
      return this.chores.once(cluster, `installing the template ${name}`, () => this.install(cluster, name, text));
    }
    const rollover = this.rolloverOf(chunk, place);
    return this.chores.once(cluster, `setting up the alias ${rollover.alias}`, async () => {
      if (settings.enable_ilm) await this.installLifecycle(cluster, text, rollover);
      else await this.install(cluster, name, text);
      await this.createAlias(cluster, rollover);
    });
  }

  private rolloverOf(chunk: ChunkKey, { index, base, date }: Place): Rollover {
    const { logstash_prefix_separator, index_separator: separator, index_date_pattern: pattern } = this.settings;
    const application = this.names.application.expand(chunk).toLowerCase();
    const deflector = this.names.alias.expand(chunk);
    const dated = date !== undefined && !deflector;
    const stem = dated ? [base, application, date].join(logstash_prefix_separator).toLowerCase() : base.toLowerCase();
    const middle = date === undefined ? `${separator}${application}${pattern && `-{${pattern}}`}` : "";
    const policy = this.names.policy.expand(chunk);
    return { alias: deflector || index, stem, separator, firstIndex: `<${stem}${middle}-000001>`, policy };
  }

  private async installLifecycle(cluster: Cluster, text: string, rollover: Rollover): Promise<void> {
    const { ilm_policy, ilm_policies, ilm_policy_overwrite = false, use_legacy_template } = this.settings;
    const policy = isEmpty(ilm_policy) ? ilm_policies?.[rollover.policy] : ilm_policy;
    const own = isEmpty(policy) ? undefined : JSON.stringify(policy);
    await installPolicy(cluster, rollover.policy, own, ilm_policy_overwrite && own !== undefined);
    let managed: string;
    try {
      managed = JSON.stringify(withLifecycle(JSON.parse(text), rollover, use_legacy_template));
    } catch (error) {
      throw new UnrecoverableError(`customize_template leaves no JSON object: ${messageOf(error)}`);
    }
    await this.install(cluster, rollover.alias, managed);
  }

  /** Index and alias come in one request, so that no other writer finds one without the other. */
  private async createAlias(cluster: Cluster, { alias, firstIndex }: Rollover): Promise<void> {
    if (await cluster.has("_alias", alias)) return;
    const role = { is_write_index: true };
    const response = await cluster.demand("PUT", [firstIndex], JSON.stringify({ aliases: { [alias]: role } }), 400);
    if (!response.ok) {
      if (!response.body.includes("resource_already_exists_exception")) throw failureOf(`PUT /${firstIndex}`, response);
      await cluster.demand("PUT", [firstIndex, "_alias", alias], JSON.stringify(role));
    }
    this.context.log.info("created a rollover alias", { alias, index: firstIndex });
  }
}

/** Where documents go. */
export interface Place {
  readonly index: string;
  /** `index_name`, or the prefix of a daily index that is no `deflector_alias`. */
  readonly base: string;
  /** Set for a daily index. */
  readonly date?: string;
}
