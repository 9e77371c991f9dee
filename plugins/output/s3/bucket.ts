// The checks of the start: credentials, bucket and lifecycle rules.
import { isDeepStrictEqual } from "node:util";
import { type Context, messageOf, StartError } from "fluentd-ts/plugin";
import type { Call } from "./client.js";
import { hasStatus, isPassing, S3Error } from "./errors.js";
import type { Settings } from "./params.js";

interface Rule {
  readonly ID?: string;
  readonly Prefix?: string;
  readonly Status?: string;
  readonly Expiration?: { readonly Days?: number };
}

/** A silent server delays the start of the inputs for no longer than this. */
const START_MS = 10_000;

const outline = (rules: readonly Rule[]): string[] =>
  rules.map(({ ID, Prefix = "", Status, Expiration }) => JSON.stringify([ID, Prefix, Status, Expiration?.Days])).sort();

const unlessAbsent = <T>(request: Promise<T>): Promise<T | undefined> =>
  request.catch((error) => (hasStatus(error, 404) ? undefined : Promise.reject(error)));

export class BucketSetup {
  private postponed = false;

  constructor(
    private readonly call: Call,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {}

  /** A refusal ends the start. An outage does not, so that events are buffered meanwhile. */
  async start(): Promise<void> {
    const { s3_bucket, check_apikey_on_start, path } = this.settings;
    if (s3_bucket === "") throw new StartError('"s3_bucket" is empty');
    const signal = AbortSignal.timeout(START_MS);
    try {
      if (check_apikey_on_start) await unlessAbsent(this.call("ListObjectsV2", { Prefix: path, MaxKeys: 1 }, signal));
      await this.prepare(signal);
    } catch (error) {
      if (error instanceof StartError) throw error;
      if (!isPassing(error)) {
        throw new StartError(`can't call S3 API. Check the credentials and s3_region: ${messageOf(error)}`);
      }
      this.context.log.warn("S3 is not available, so the bucket is checked before the first upload", { error });
      this.postponed = true;
    }
  }

  /** Does what the start could not. After a refusal the uploads go ahead, since they may need fewer rights. */
  async catchUp(signal: AbortSignal): Promise<void> {
    if (!this.postponed) return;
    try {
      await this.prepare(signal);
    } catch (error) {
      if (isPassing(error) || !(error instanceof S3Error || error instanceof StartError)) throw error;
      this.context.log.error("could not prepare the bucket", { error });
    }
    this.postponed = false;
  }

  private async prepare(signal: AbortSignal): Promise<void> {
    if (this.settings.check_bucket && !(await this.exists(signal))) await this.create(signal);
    if (this.settings.bucket_lifecycle_rule.length > 0) await this.setLifecycle(signal);
  }

  /** A bucket that may not be listed exists all the same. */
  private exists(signal: AbortSignal): Promise<boolean> {
    return unlessAbsent(this.call("HeadBucket", {}, signal)).then(
      (answer) => answer !== undefined,
      (error) => hasStatus(error, 403) || Promise.reject(error),
    );
  }

  private async create(signal: AbortSignal): Promise<void> {
    const { s3_bucket: bucket, auto_create_bucket } = this.settings;
    if (!auto_create_bucket) throw new StartError(`The specified bucket does not exist: bucket = ${bucket}`);
    this.context.log.info(`Creating bucket ${bucket}`);
    await this.call("CreateBucket", {}, signal).catch((error) => {
      // Another worker may have been quicker.
      if (!(error instanceof S3Error && error.errorCode === "BucketAlreadyOwnedByYou")) throw error;
    });
  }

  private async setLifecycle(signal: AbortSignal): Promise<void> {
    const { s3_bucket, bucket_lifecycle_rule } = this.settings;
    const Rules = bucket_lifecycle_rule.map(({ id, prefix, expiration_days }) => ({
      ID: id,
      Prefix: prefix,
      Status: "Enabled",
      Expiration: { Days: expiration_days },
    }));
    const present = await unlessAbsent(this.call<{ Rules?: Rule[] }>("GetBucketLifecycleConfiguration", {}, signal));
    if (isDeepStrictEqual(outline(present?.Rules ?? []), outline(Rules))) return;
    this.context.log.info(`Configuring bucket lifecycle rules for ${s3_bucket}`);
    await this.call("PutBucketLifecycleConfiguration", { LifecycleConfiguration: { Rules } }, signal);
  }
}
