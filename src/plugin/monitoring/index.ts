// What a plugin needs in order to show the configuration to others.
import type { Element } from "../../config/element.js";
import { maskedValue } from "../../config/secrets.js";

export { FLUENTD_VERSION } from "../../config/fluentd-version.js";
export { compileTagPattern } from "../../config/tag-pattern.js";
/** @internal */
export { OUTPUT_COUNTERS } from "./counters.js";

/** The parameters that a section sets, with their secrets masked. */
export const shownParams = ({ attributes }: Element): Record<string, string | null> =>
  Object.fromEntries(
    [...attributes].filter(([, { defaulted }]) => !defaulted).map(([name, value]) => [name, maskedValue(name, value)]),
  );
