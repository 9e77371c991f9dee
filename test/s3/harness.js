// Runs s3 outputs in this process, cut off from the machine's AWS settings and proxies.
import { onTestFinished, vi } from "vitest";
import { eventually, scratch } from "../support/daemon.js";
import { Rig } from "../support/graph.js";
import { NO_PROXIES } from "../support/http.js";
import { SECRET } from "./store.js";

for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) delete process.env[name];
Object.assign(process.env, NO_PROXIES, {
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CONFIG_FILE: "/dev/null",
  AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
});

export const KEYS = `aws_key_id TESTKEY\naws_sec_key ${SECRET}`;
const BUFFER = "flush_mode immediate\nretry_type periodic\nretry_wait 0.02\ntimekey_use_utc true";
/** Objects hold the field `n` of each record, a line each. */
export const PLAIN = "store_as text\n<format>\n@type single_value\nmessage_key n\n</format>";

export const match = (store, rest, { pattern = "app.**", keys = "time", buffer = "", credentials = KEYS } = {}) =>
  `<match ${pattern}>\n@type s3\n@id out\ns3_bucket logs\ns3_endpoint ${store.url}\n${credentials}\n${rest}
  <buffer ${keys}>\n${BUFFER}\n${buffer}\n</buffer>\n</match>`;

export function setEnv(variables) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

class S3Rig extends Rig {
  /** Sends records and waits until the buffer is empty again. */
  async deliver(records, tag = "app", seconds = undefined) {
    const receipt = this.send(tag, records, seconds);
    if (receipt.failure) throw receipt.failure;
    await this.drained(this.status("out").metrics().write_count ?? 0);
  }

  drained(writes = 0) {
    const done = ({ write_count, buffer_total_queued_size }) => write_count > writes && buffer_total_queued_size === 0;
    return eventually(
      () => done(this.status("out").metrics()),
      () => `an empty buffer; the log:\n${this.log}`,
      15_000,
    );
  }

  logged(text) {
    return eventually(
      () => this.log.includes(text),
      () => `${text} in:\n${this.log}`,
      15_000,
    );
  }
}

export function start(config, dir = scratch()) {
  const rig = new S3Rig(dir);
  onTestFinished(() => rig.stop());
  return rig.start(config);
}
