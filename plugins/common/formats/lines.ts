// What formatters that write lines share.
import { boolean, type Formatter, oneOf, type Writer } from "fluentd-ts/plugin";

export const newline = oneOf(["lf", "crlf"], {
  default: process.platform === "win32" ? "crlf" : "lf",
  doc: "The line end.",
});

export const lineParams = {
  add_newline: boolean({ default: true, doc: "Whether each event is followed by a line end." }),
  newline,
};

export function endLine(kind: "lf" | "crlf", out: Writer): void {
  if (kind === "crlf") out.byte(0x0d);
  out.byte(0x0a);
}

/** A formatter that writes `body` and then the configured line end. */
export function lineFormatter(
  params: { add_newline: boolean; newline: "lf" | "crlf" },
  body: Formatter["format"],
): Formatter {
  if (!params.add_newline) return { format: body };
  return {
    format(event, out) {
      body(event, out);
      endLine(params.newline, out);
    },
  };
}
