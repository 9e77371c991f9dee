import type { Scope } from "../../config/declaration.js";
import type { Element } from "../../config/element.js";
import { string, strings } from "../../config/param-types.js";
import { zoneParams } from "../time/params.js";

export const sectionTimeParams = {
  time_format: string({ optional: true, doc: "With `time_type string`, the layout in strftime directives." }),
  time_format_fallbacks: strings({
    default: [],
    doc: "Accepted as in Fluentd.",
    ignored: "this section has no mixed time_type",
  }),
  ...zoneParams,
};

export function adviseOnUnusedFormat(
  { time_key, time_type }: { time_key: string | undefined; time_type: string },
  element: Element,
  scope: Scope,
): void {
  const format = element.attributes.get("time_format");
  if (!format || format.implied || (time_key !== undefined && time_type === "string")) return;
  const missing = time_key === undefined ? "time_key" : "time_type string";
  scope.warn(format.position, `"time_format" of ${scope.place} has no effect without "${missing}"`);
}
