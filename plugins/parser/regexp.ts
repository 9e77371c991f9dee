import { defineRegexpParser } from "../common/formats/captures.js";

export default defineRegexpParser({ type: "regexp", summary: "Makes a field of each named group of a regexp." });
