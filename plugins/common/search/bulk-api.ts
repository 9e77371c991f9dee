// Bulk requests, and what follows when one fails as a whole.
import { STATUS_CODES } from "node:http";
import { promisify } from "node:util";
import { constants, gzip } from "node:zlib";
import type { OutputContext } from "fluentd-ts/plugin";
import type { HttpResponse } from "fluentd-ts/plugin/http-client";
import type { Cluster } from "./cluster.js";
import type { Settings } from "./params.js";
import { saysNoErrors } from "./verdicts.js";

const DEFAULT_REQUEST_SIZE = 5 << 20;
const LEVELS = {
  no_compression: undefined,
  best_speed: constants.Z_BEST_SPEED,
  best_compression: constants.Z_BEST_COMPRESSION,
  default_compression: constants.Z_DEFAULT_COMPRESSION,
};

/** The HTTP statuses that a class of Ruby's client stands for. */
function statusesOf(className: string): number[] {
  const [, name] = /Transport::(?:Errors::)?(\w+)$/.exec(className) ?? [];
  const coversAll = name === "ServerError" || name === "Error";
  return Object.entries(STATUS_CODES).flatMap(([status, text]) =>
    coversAll || text?.replace(/\W/g, "") === name ? Number(status) : [],
  );
}

export class BulkApi {
  /** The size at which a request is sent. It shrinks when the cluster refuses one as too large. */
  requestSize: number;
  /** The statuses after which a request is not repeated. */
  readonly ignored = new Set<number>();
  private readonly level: number | undefined;

  constructor(
    settings: Settings,
    private readonly context: OutputContext,
  ) {
    const { bulk_message_request_threshold: threshold } = settings;
    this.requestSize = threshold < 0 ? DEFAULT_REQUEST_SIZE : threshold;
    this.level = LEVELS[settings.compression_level];
    for (const name of settings.ignore_exceptions) {
      const statuses = statusesOf(name);
      if (statuses.length === 0) context.advise(`${name} is no HTTP error, so it has no effect.`, "ignore_exceptions");
      for (const status of statuses) this.ignored.add(status);
    }
  }

  async post(cluster: Cluster, path: readonly string[], items: Buffer, signal: AbortSignal): Promise<HttpResponse> {
    const { level } = this;
    const body = level === undefined ? items : await promisify(gzip)(items, { level });
    const headers = {
      "content-type": "application/x-ndjson",
      ...(level !== undefined && { "content-encoding": "gzip" }),
    };
    this.context.count("request_count");
    return cluster.request("POST", path, { body, headers, signal, startSuffices: saysNoErrors });
  }

  wasTooLarge(size: number): void {
    if (size >> 1 >= this.requestSize) return;
    this.requestSize = size >> 1;
    this.context.log.warn("the cluster refused a request as too large, so smaller ones are sent", {
      refused_bytes: size,
      bulk_message_request_threshold: this.requestSize,
    });
  }
}
