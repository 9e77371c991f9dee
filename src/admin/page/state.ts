import type { Moment, Status } from "../shared/status.js";

/** All that the page is drawn from. */
export interface PageState {
  readonly status: Status;
  readonly history: readonly Moment[];
  /** The name of a plugin. */
  readonly selected: string | undefined;
  readonly search: string;
  /** The lists that show all their rows. */
  readonly expanded: ReadonlySet<string>;
}
