import { KnownError } from "fluentd-ts/plugin";

/** The type of every failure that no broker has answered. */
export const NO_ANSWER = "CONNECTION_ERROR";

export class KafkaError extends KnownError {
  readonly code = "FLUENTD_KAFKA";

  constructor(
    /** The protocol's name for it, such as NOT_ENOUGH_REPLICAS. */
    readonly type: string,
    message: string,
    /** Whether it usually passes within moments. */
    readonly transient: boolean,
  ) {
    super(message);
  }
}

export const typeOf = (error: unknown): string | undefined => (error instanceof KafkaError ? error.type : undefined);
