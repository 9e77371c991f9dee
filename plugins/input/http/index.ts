import { type Batch, BufferOverflowError, type Context, defineInput, LimitError, messageOf } from "fluentd-ts/plugin";
import {
  answerTo,
  type HttpAnswer,
  HttpError,
  type IncomingRequest,
  type RequestHead,
  type Shortcut,
  serveHttp,
} from "fluentd-ts/plugin/http-server";
import { FREE_SIZE, Share } from "../../common/streams/shares.js";
import { corsFor, guardFor } from "./access.js";
import { expandBody } from "./content.js";
import { RequestEvents, tagOf } from "./events.js";
import { params, type Settings } from "./params.js";
import { SharedBatches } from "./shortcut.js";

const EMPTY_GIF = Buffer.from("R0lGODlhAQABAID/AP///wAAACwAAAAAAQABAAACAkQBADs=", "base64");
const RETRY_SOON = { "retry-after": "1" };
/** A low `body_size_limit` is meant for the body as sent, not for what it expands to. */
const LEAST_WHOLE_SIZE = 32 << 20;

function successFor({ respond_with_empty_img, use_204_response }: Settings): HttpAnswer {
  if (respond_with_empty_img) return { headers: { "content-type": "image/gif; charset=utf-8" }, body: EMPTY_GIF };
  return { status: use_204_response ? 204 : 200 };
}

function failureOf(error: unknown): HttpError {
  if (error instanceof BufferOverflowError) return new HttpError(503, error.message, RETRY_SOON);
  return error instanceof HttpError ? error : new HttpError(500, messageOf(error));
}

class Intake {
  /** Bytes that unanswered requests hold. */
  held = 0;
  private readonly room: number;
  readonly events: RequestEvents;

  constructor(
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    this.room = settings.total_body_size_limit ?? Math.max(4 * settings.body_size_limit, 128 << 20);
    this.events = new RequestEvents(settings, context);
  }

  hasRoomFor(bodySize: number): boolean {
    const fits = bodySize <= this.settings.body_size_limit && this.held + bodySize <= this.room;
    return fits && (bodySize <= FREE_SIZE || this.context.memory.hasRoom);
  }

  /** Counts bytes of an unanswered request, or gives them back. */
  hold(bytes: number): void {
    this.held += bytes;
    this.context.memory.add(bytes);
  }

  private checkRoom(own: number, bytes: number): void {
    // A request on its own is bounded by the other limits.
    if (this.held <= own || this.held + bytes <= this.room) return;
    this.context.count("total_body_size_limit_refusals");
    throw new HttpError(503, "too many requests are unanswered (limit: total_body_size_limit)", RETRY_SOON);
  }

  /** While memory is short, large bodies are read in turn. The caller gives the body's bytes back. */
  private async bodyOf(request: IncomingRequest): Promise<Buffer> {
    const { log, memory } = this.context;
    let size = 0;
    let stalled = false;
    const share: Share = new Share({
      warn: (message) => log.warn(message, { client: request.address }),
      close() {
        stalled = true;
        share.standAside();
      },
    });
    const admit = (bytes: number): Promise<void> | undefined => {
      if (stalled) throw new HttpError(408, "the body came too slowly while others waited for memory");
      this.checkRoom(size, bytes);
      size += bytes;
      this.held += bytes;
      return share.need(memory, size, Infinity, bytes);
    };
    try {
      const body = await request.body({ bytes: this.settings.body_size_limit, name: "body_size_limit", admit });
      this.hold(body.length);
      return body;
    } finally {
      this.held -= size;
      share.release();
    }
  }

  /** Resolves once the request's events are accepted. Rejects with HttpError. */
  async take(request: IncomingRequest): Promise<void> {
    let own = 0;
    const admit = (bytes: number): void => {
      this.checkRoom(own, bytes);
      own += bytes;
      this.hold(bytes);
    };
    try {
      const batches = await this.bodyOf(request)
        .then((sent) => {
          own = sent.length;
          return this.read(request, sent, admit);
        })
        .catch((error) => Promise.reject(this.refusalFor(error)));
      let refusal: Error | undefined;
      for await (const batch of batches) {
        if (request.answered) throw new HttpError(503, "the input has stopped");
        if (batch.count === 0) continue;
        const receipt = this.context.emit(batch);
        await receipt.accepted;
        refusal ??= receipt.refusal;
      }
      if (refusal) throw new HttpError(500, refusal.message);
    } catch (error) {
      throw failureOf(error);
    } finally {
      this.hold(-own);
    }
  }

  private async read(
    request: IncomingRequest,
    sent: Buffer,
    admit: (bytes: number) => void,
  ): Promise<Batch[] | AsyncIterable<Batch>> {
    const { body_size_limit, decompression_size_limit } = this.settings;
    const room = { whole: Math.max(body_size_limit, LEAST_WHOLE_SIZE), admit };
    const body = await expandBody(sent, request.headers["content-encoding"] ?? "", decompression_size_limit, room);
    return this.events.read(request, body, room);
  }

  private refusalFor(error: unknown): HttpError {
    if (error instanceof HttpError) return error;
    if (!(error instanceof LimitError)) return new HttpError(400, messageOf(error));
    this.context.count(`${error.limit}_refusals`);
    return new HttpError(error.limit === "body_size_limit" ? 413 : 400, error.message);
  }
}

export default defineInput({
  type: "http",
  summary: "Takes events from HTTP requests, whose path gives the tag.",
  params,
  resends: true,
  async create(settings, context) {
    if (settings.add_tag_prefix === "") context.refuse('"add_tag_prefix" must not be empty', "add_tag_prefix");
    const cors = corsFor(settings, context);
    const guard = await guardFor(settings, context);
    const intake = new Intake(settings, context);
    const batches = new SharedBatches(context, intake);
    const success = successFor(settings);
    context.gauge("unanswered_bytes", () => intake.held);

    /** Reports a refusal, and adds the CORS headers to it. */
    function refused(error: HttpError, request: RequestHead, headers: HttpAnswer["headers"]): HttpError {
      const { status, message } = error;
      context.count("refused_requests");
      if (status === 401) context.count("authentication_failures");
      if (settings.dump_error_log) {
        const fields = { status, client: request.address, path: request.path, cause: message };
        context.log.error(status < 500 ? "failed to process request" : "failed to emit data", fields);
      }
      return new HttpError(status, message, { ...error.headers, ...headers });
    }

    const successWith = (headers: Record<string, string>): HttpAnswer =>
      Object.keys(headers).length === 0 ? success : { ...success, headers: { ...success.headers, ...headers } };

    function shortcut(head: RequestHead): Shortcut | undefined {
      const headers = cors.headersFor(head);
      const convert = headers && intake.events.converterFor(head);
      if (!convert) return undefined;
      return batches.shortcutFor({
        tag: tagOf(head.path, settings.add_tag_prefix),
        convert,
        success: successWith(headers),
        admits: (size) => intake.hasRoomFor(size) && (guard?.admits(head) ?? true),
        failed: (error) => answerTo(refused(failureOf(error), head, headers)),
      });
    }

    async function handle(request: IncomingRequest): Promise<HttpAnswer> {
      if (request.method === "GET") return {};
      if (request.method === "OPTIONS") return cors.preflight(request);
      const headers = cors.headersFor(request);
      if (!headers) {
        context.count("refused_requests");
        return { status: 403 };
      }
      try {
        if (guard) await guard.check(request);
        await intake.take(request);
        return successWith(headers);
      } catch (error) {
        throw error instanceof HttpError ? refused(error, request, headers) : error;
      }
    }

    const { bind, port, backlog, transport, keepalive_timeout: keepaliveTimeout } = settings;
    serveHttp(context, { bind, port, backlog, transport, keepaliveTimeout, shortcut }, [{ path: "*", handle }]);
    return { start: () => context.log.debug("listening http", { bind, port }) };
  },
});
