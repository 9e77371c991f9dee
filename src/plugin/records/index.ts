// Records as plain JavaScript objects, for code that values convenience above speed.
export { packRecord } from "./pack.js";
export { type PlainRecord, plainRecord } from "./plain.js";
