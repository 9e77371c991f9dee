import type { HttpResponse } from "fluentd-ts/plugin/http-client";

/** The JSON of a response, or undefined. The caller checks its shape. */
export function jsonOf<T>({ body }: HttpResponse): T | undefined {
  try {
    return JSON.parse(body.toString()) ?? undefined;
  } catch {
    return undefined;
  }
}
