// Which bulk syntax a cluster takes, told as the Elasticsearch major version that has it.
import type { OutputContext } from "fluentd-ts/plugin";
import { jsonOf } from "../http/json.js";
import { Chores } from "./chores.js";
import { type Cluster, failureOf } from "./cluster.js";
import type { Settings } from "./params.js";

/** Requests without `_type`, which every version from 7 on takes. */
const TYPELESS = 8;

/** OpenSearch 1 is a fork of Elasticsearch 7, and version 2 dropped types as Elasticsearch 8 did. */
const openSearchDialect = (major: number): number => (major >= 2 ? TYPELESS : 7);

export class Versions {
  private readonly chores: Chores;
  private readonly assumed: number;

  constructor(
    private readonly settings: Settings,
    private readonly context: OutputContext,
  ) {
    const { product, detectVersion, assumedVersion, needsVersion, versionRetries } = settings;
    const stated = product === "OpenSearch" ? openSearchDialect(assumedVersion) : assumedVersion;
    this.assumed = !detectVersion || context.given(`default_${product.toLowerCase()}_version`) ? stated : TYPELESS;
    this.chores = new Chores(needsVersion ? Infinity : versionRetries, context.log);
  }

  async dialectOf(cluster: Cluster): Promise<number> {
    if (this.settings.detectVersion) await this.chores.once(cluster, "asking for the version", () => this.ask(cluster));
    return cluster.dialect ?? this.assumed;
  }

  /** For when a cluster no longer understands its requests, as after an upgrade. */
  forget(): void {
    this.chores.forget();
  }

  private async ask(cluster: Cluster): Promise<void> {
    const { log } = this.context;
    const response = await cluster.request("GET", []);
    // A user who may only write gets 403, and a serverless collection has no such page.
    if (!response.ok && response.status !== 403 && response.status !== 404) throw failureOf("GET /", response);
    const { number, distribution } = jsonOf<{ version?: Record<string, string> }>(response)?.version ?? {};
    const major = Number.parseInt(number, 10);
    if (Number.isNaN(major)) {
      log.warn("the cluster does not tell its version", { response: response.describe() });
      return;
    }
    const isOpen = distribution === "opensearch" || (this.settings.product === "OpenSearch" && major < 7);
    // In its compatibility mode, any OpenSearch claims to be 7.10.2.
    const isDisguised = this.settings.product === "OpenSearch" && major >= 7;
    cluster.dialect = isDisguised ? TYPELESS : isOpen ? openSearchDialect(major) : major;
    log.info(`detected ${isOpen ? "OpenSearch" : this.settings.product} ${number}`);
  }
}
