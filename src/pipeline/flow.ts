/** What is known about the batch being routed, from the calls that led here. */
export interface Flow {
  /** Routers passed so far. */
  readonly depth: number;
  /** Whether the events are on their way through `<label @ERROR>` already. */
  readonly failed: boolean;
  /** Whether the source would rather wait for room than be refused. */
  readonly patient: boolean;
  /** Whether a patient source may also be slowed to the pace of a working destination. */
  readonly paced: boolean;
}

// Plugins emit through their context, which knows nothing of the batch that they were given.
let current: Flow = { depth: 0, failed: false, patient: false, paced: false };

export const currentFlow = (): Flow => current;

export function withFlow<T>(changes: Partial<Flow>, work: () => T): T {
  const outer = current;
  const { depth = outer.depth, failed = outer.failed, patient = outer.patient, paced = outer.paced } = changes;
  current = { depth, failed, patient, paced };
  try {
    return work();
  } finally {
    current = outer;
  }
}
