// Posts a message in one of three ways: webhook, Slackbot or Web API.
import type { Context } from "fluentd-ts/plugin";
import { type HttpClient, type HttpRequest, type HttpResponse, retryError } from "fluentd-ts/plugin/http-client";
import type { Message } from "./messages.js";
import type { Settings } from "./params.js";

type Payload = Record<string, unknown>;

/** Slack's word for why it will never take a request, and the whole answer for the log. */
export interface Refusal {
  readonly code: string;
  readonly text: string;
}

const ANSWER_LIMIT = 1 << 20;
/** Errors that may be gone at the next try. The Web API gives them with status 200. */
const PASSING = new Set([
  ...["ratelimited", "rate_limited", "internal_error", "fatal_error", "service_unavailable", "request_timeout"],
  // The first is a hook's. The others come while a workspace moves into an Enterprise organization.
  ...["rollup_error", "team_added_to_org", "org_login_required"],
]);

const linesOf = ({ passages }: Message): string => Array.from(passages.values(), ({ value }) => value).join("");

function contentOf(message: Message, { title, color, mrkdwn, verbose_fallback }: Settings): Payload {
  const text = linesOf(message);
  if (title === undefined && color === undefined) return { text };
  const fields = [...message.passages.values()];
  const summaries = fields.map((field) => (verbose_fallback ? `${field.title} ${field.value}` : field.title));
  const content = title === undefined ? { fallback: text, text } : { fallback: summaries.join(" "), fields };
  return { attachments: [{ ...content, color, mrkdwn_in: mrkdwn ? ["text", "fields"] : undefined }] };
}

function payloadOf(message: Message, settings: Settings): Payload {
  const { as_user, username, icon_emoji, icon_url, mrkdwn, link_names, parse } = settings;
  const sender = { as_user, username, icon_emoji, icon_url };
  const content = contentOf(message, settings);
  // Slack formats plain text unless it is told not to, and attachments only by `mrkdwn_in`.
  const rendering = { mrkdwn: "text" in content ? mrkdwn : mrkdwn || undefined, link_names: link_names || undefined };
  return { ...content, channel: message.channel, ...sender, ...rendering, parse };
}

/** "ok" or an error's name, from the plain answer of a hook or the JSON of the Web API. */
function codeOf({ body }: HttpResponse): string | undefined {
  const text = body.toString().trim();
  if (/^\w+$/.test(text)) return text;
  try {
    const { ok, error } = JSON.parse(text);
    return ok === true ? "ok" : typeof error === "string" ? error : undefined;
  } catch {
    return undefined;
  }
}

export class SlackClient {
  constructor(
    private readonly http: HttpClient,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {}

  /** Throws when another try may succeed. */
  async post(message: Message, signal: AbortSignal): Promise<Refusal | undefined> {
    const { webhook_url, auto_channels_create } = this.settings;
    const refusal = await this.send(this.requestFor(message), signal);
    const name = message.channel?.startsWith("#") && message.channel.slice(1);
    if (refusal?.code !== "channel_not_found" || !auto_channels_create || webhook_url || !name) return refusal;
    this.context.log.warn("creating a channel that was not found", { channel: message.channel });
    const failure = await this.send(this.apiRequest("conversations.create", { name }), signal);
    return failure && failure.code !== "name_taken" ? failure : this.send(this.requestFor(message), signal);
  }

  private requestFor(message: Message): HttpRequest {
    const { settings } = this;
    if (settings.webhook_url) {
      const body = JSON.stringify(payloadOf(message, settings));
      return { url: new URL(settings.webhook_url), headers: { "content-type": "application/json" }, body };
    }
    if (!settings.slackbot_url) return this.apiRequest("chat.postMessage", payloadOf(message, settings));
    const url = new URL(settings.slackbot_url);
    url.searchParams.set("channel", message.channel ?? "");
    return { url, headers: { "content-type": "text/plain; charset=utf-8" }, body: linesOf(message) };
  }

  private apiRequest(method: string, payload: Payload): HttpRequest {
    const { api_url, token } = this.settings;
    const form = new URLSearchParams();
    for (const [name, value] of Object.entries(payload)) {
      if (value !== undefined) form.set(name, typeof value === "string" ? value : JSON.stringify(value));
    }
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/x-www-form-urlencoded" };
    return { url: new URL(method, api_url.replace(/\/*$/, "/")), headers, body: String(form) };
  }

  private async send(request: HttpRequest, signal: AbortSignal): Promise<Refusal | undefined> {
    const response = await this.http.request({ ...request, method: "POST", signal, bodyLimit: ANSWER_LIMIT });
    const { ok, status } = response;
    const code = codeOf(response) ?? "";
    this.context.count("request_count");
    if (ok && code === "ok") return undefined;
    // An error page may quote the path of a hook, which is its secret.
    const secret = request.headers?.authorization ? "" : request.url.pathname.split("/").at(-1);
    const masked = (text: string): string => (secret && secret.length > 8 ? text.replaceAll(secret, "xxxxxx") : text);
    if (status === 408 || status === 429 || status >= 500 || PASSING.has(code)) {
      const error = retryError(response);
      error.message = `Slack answered ${masked(error.message)}`;
      throw error;
    }
    return { code, text: masked(response.describe()) };
  }
}
