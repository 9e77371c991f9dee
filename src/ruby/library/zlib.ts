// Zlib on whole strings, as for a field that holds compressed text in Base64.
import { codeOf, messageOf } from "../../log/errors.js";
import { asIndex } from "../runtime/arguments.js";
import { largestValue, memoryError } from "../runtime/budget.js";
import { type Method, RClass } from "../runtime/classes.js";
import { raise, StandardError } from "../runtime/errors.js";
import { RString } from "../runtime/values.js";
import { bytesOf } from "./digest.js";

const zlib = () => process.getBuiltinModule("node:zlib");

const Zlib = new RClass("Zlib");
const ZlibError = new RClass("Zlib::Error", StandardError);
const DataError = new RClass("Zlib::DataError", ZlibError);
new RClass("Zlib::GzipFile");
const GzipError = new RClass("Zlib::GzipFile::Error", ZlibError);

const converting =
  (name: `${"inflate" | "deflate" | "gzip" | "gunzip"}Sync`, failure: RClass): Method =>
  (_, [text]) => {
    const input = bytesOf(text);
    try {
      return RString.ofBytes(zlib()[name](input, { maxOutputLength: largestValue() }));
    } catch (error) {
      if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") throw memoryError();
      raise(failure, messageOf(error));
    }
  };

const inflate = converting("inflateSync", DataError);
const deflate = converting("deflateSync", DataError);

new RClass("Zlib::Inflate").defineStatic({ inflate });
new RClass("Zlib::Deflate").defineStatic({ deflate });

Zlib.defineStatic({
  inflate,
  deflate,
  gzip: converting("gzipSync", GzipError),
  gunzip: converting("gunzipSync", GzipError),
  crc32: (_, [text, start]) => zlib().crc32(bytesOf(text), asIndex(start, 0)),
});
