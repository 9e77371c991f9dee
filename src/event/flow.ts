/** What the route of a batch must know besides its events. It travels with the batch, and is never changed. */
export interface Flow {
  /** Routers passed so far. */
  readonly depth: number;
  /** Whether the events are on their way through `<label @ERROR>` already. */
  readonly failed: boolean;
  /** Whether a full buffer makes the events wait for room. Otherwise it refuses them, and their sender is told. */
  readonly patient: boolean;
  /** Whether a patient source may also be slowed to the pace of a working destination. */
  readonly paced: boolean;
  /** Whether the source keeps the events until they are safe, and so can offer them again after a crash. */
  readonly replayable: boolean;
  /** Whether the source, or its sender, offers events again after they were refused. */
  readonly resends: boolean;
  /** @internal */
  readonly origin?: Origin | undefined;
}

/** One of the places that a source reads, such as a file. */
export interface Origin {
  /** Milliseconds that its events may have waited there to be read. They count towards `flush_interval`. */
  readonly lag: number;
}

/** The flow of events whose sender is told of a refusal. */
export const NEW_FLOW: Flow = {
  depth: 0,
  failed: false,
  patient: false,
  paced: false,
  replayable: false,
  resends: false,
};

/** For events that go elsewhere, or nowhere, when they are refused: they neither wait nor come again. */
export const singleTry = (flow: Flow): Flow => ({ ...flow, patient: false, resends: false });
