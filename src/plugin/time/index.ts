// Reading and writing times, with Fluentd's parameters for it.
export { compileIso8601, compileStrftime, type TimeFormatter } from "../../time/strftime.js";
export { resolveZone, UTC, type Zone } from "../../time/zone.js";
export { createTimeFormatter } from "./formatter.js";
export { checkTimeSettings, type TimeSettings, timeParams, zone, zoneOf, zoneParams } from "./params.js";
export { createTimeParser, type TimeParser } from "./parser.js";
