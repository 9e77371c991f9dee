import {
  boolean,
  ConfigError,
  defineInput,
  duration,
  hash,
  integer,
  oneOf,
  optionalSection,
  string,
} from "fluentd-ts/plugin";
import { compress } from "fluentd-ts/plugin/compression";
import { type HttpAnswer, HttpError } from "fluentd-ts/plugin/http-server";
import { serverTls } from "fluentd-ts/plugin/net";
import { serveMonitoring, serverParams } from "../common/monitoring/server.js";
import { combined, expositionOf, type Family, withoutWorkers } from "../common/prometheus/exposition.js";
import { Registry } from "../common/prometheus/registry.js";

const deprecated = "use <transport tls>";

const ssl = optionalSection({
  doc: "The old form of `<transport tls>`.",
  params: {
    enable: boolean({ default: false, deprecated, doc: "Serve HTTPS; without a certificate, with a self-signed one." }),
    certificate_path: string({ optional: true, deprecated, doc: "The server's certificate." }),
    private_key_path: string({ optional: true, deprecated, doc: "The key of `certificate_path`." }),
    ca_path: string({ optional: true, deprecated, doc: "The CA certificates." }),
    extra_conf: hash({ optional: true, ignored: "it configures Ruby's WEBrick", doc: "Settings for Ruby's server." }),
  },
  build({ enable, certificate_path: cert_path, private_key_path, ca_path, extra_conf }) {
    if (!enable) return undefined;
    if (!cert_path !== !private_key_path)
      throw new ConfigError("both certificate_path and private_key_path must be defined.");
    if (extra_conf?.SSLVerifyClient)
      throw new ConfigError('to check clients, use "client_cert_auth" in <transport tls>.');
    return serverTls({ cert_path, private_key_path, ca_path, insecure: true });
  },
});

export default defineInput({
  type: "prometheus",
  summary: "Serves metrics to Prometheus, and the probes `/healthz` and `/readyz`.",
  params: {
    bind: string({ default: "0.0.0.0", doc: "The address to listen on." }),
    port: integer({ default: 24231, min: 0, max: 65535, doc: "The port of worker 0; each other worker adds its id." }),
    metrics_path: string({ default: "/metrics", doc: "Where the metrics of one worker are." }),
    aggregated_metrics_path: string({
      default: "/aggregated_metrics",
      doc: "Where the metrics of all workers are, told apart by `worker_id`.",
    }),
    summed_metrics_path: string({ default: "/summed_metrics", doc: "Where the metrics are, summed over all workers." }),
    content_encoding: oneOf(["identity", "gzip"], { default: "identity", doc: "How the metrics are compressed." }),
    ignore_error_log_interval: duration({
      default: 3600,
      ignored: "the log itself holds back repeated errors",
      doc: "How long a repeated error stays out of the log.",
    }),
    ssl,
    ...serverParams,
  },
  create(settings, context) {
    const { content_encoding: encoding, ssl: tls } = settings;
    const registry = Registry.of(context);
    const pathOf = (name: `${"" | "aggregated_" | "summed_"}metrics_path`): string =>
      settings[name].startsWith("/") ? settings[name] : context.refuse(`"${name}" must begin with /`, name);

    async function answer(families: readonly Family[]): Promise<HttpAnswer> {
      const text = Buffer.from(expositionOf(families));
      return {
        headers: { "content-type": "text/plain; version=0.0.4", "content-encoding": encoding },
        body: encoding === "gzip" ? await compress("gzip", text) : text,
      };
    }

    async function summed(): Promise<Family[]> {
      const workers = await registry.collectAll();
      // A sum that lacks a worker would look like a counter that was reset.
      if (workers.length < context.system.workers) throw new HttpError(503, "a worker does not answer");
      return combined(withoutWorkers(workers.flat()));
    }

    const transport = tls ? { ...settings.transport, protocol: "tls" as const, tls } : settings.transport;
    serveMonitoring(
      context,
      { ...settings, transport },
      {
        [pathOf("summed_metrics_path")]: async () => answer(await summed()),
        [pathOf("aggregated_metrics_path")]: async () => answer(combined((await registry.collectAll()).flat())),
        [pathOf("metrics_path")]: () => answer(registry.collect()),
      },
    );
    return {};
  },
});
