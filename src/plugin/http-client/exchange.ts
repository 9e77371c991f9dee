// One request and its response over a pool.
import { Readable } from "node:stream";
import type { Dispatcher } from "undici";
import type { HttpStream } from "./response.js";

export type OpenResponse = HttpStream & { readonly body: Readable };

/** Resolves when the head has come. `explain` rewords every failure, also those of the body. */
export function exchange(
  pool: Dispatcher,
  options: Dispatcher.DispatchOptions,
  signal: AbortSignal | undefined,
  explain: (error: unknown) => Error,
): Promise<OpenResponse> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    let controller: Dispatcher.DispatchController | undefined;
    let finished = false;
    const body = new Readable({
      read: () => controller?.resume(),
      destroy(error, done) {
        signal?.removeEventListener("abort", cancel);
        if (!finished) controller?.abort(error ?? new Error("the response was left unread"));
        done(error);
      },
    }).on("error", reject);
    const cancel = (): void => void body.destroy(explain(new Error("the request was cancelled")));
    signal?.addEventListener("abort", cancel);
    pool.dispatch(options, {
      onRequestStart(started) {
        controller = started;
        if (body.destroyed) started.abort(new Error("the request was cancelled"));
      },
      onResponseStart(_controller, status, headers, statusText = "") {
        if (status >= 200) resolve({ status, statusText, headers, body });
      },
      onResponseData(flow, piece) {
        if (!body.push(piece)) flow.pause();
      },
      onResponseEnd() {
        finished = true;
        body.push(null);
      },
      onResponseError(_controller, error) {
        finished = true;
        body.destroy(explain(error));
      },
    });
  });
}
