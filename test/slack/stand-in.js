// Stands in for Slack's incoming webhooks, Slackbot URL, chat.postMessage and conversations.create.
import { httpServer } from "../support/http.js";

const TOKEN = "xoxb-not-a-real-token";
const HOOK = "/services/T000/B000/secretsecretsecret";
const LONGEST_TEXT = 40_000;
const LEEWAY_MS = 10;

/** `faults` holds functions that answer the next posts; one that returns nothing lets its post through. */
export async function slackStandIn(channels = ["#general"]) {
  const slack = { channels, posts: [], faults: [], tooFast: 0 };
  const lastPost = new Map();
  let pausedUntil = 0;
  /** A fault: every post before the time that it names is too fast. */
  const throttle = (seconds) => (response) => {
    pausedUntil = Date.now() + seconds * 1000 - LEEWAY_MS;
    return response.writeHead(429, { "retry-after": seconds }).end();
  };

  function post(message, { arrived }) {
    const { channel = "#general", text, attachments } = message;
    if (!channels.includes(channel)) return [404, "channel_not_found"];
    if (!text && !attachments) return [400, "no_text"];
    if (arrived - (lastPost.get(channel) ?? 0) < 1000 - LEEWAY_MS) {
      slack.tooFast++;
      return [429, "rate_limited"];
    }
    lastPost.set(channel, arrived);
    slack.posts.push({ ...message, ...(text && { text: text.slice(0, LONGEST_TEXT) }) });
    return [200];
  }

  function callApi(method, request) {
    if (request.headers.authorization !== `Bearer ${TOKEN}`) return [200, "invalid_auth"];
    if (request.headers["content-type"] !== "application/x-www-form-urlencoded") return [200, "invalid_post_type"];
    const { attachments, ...form } = Object.fromEntries(new URLSearchParams(String(request.body)));
    if (method === "chat.postMessage") {
      return post({ ...form, ...(attachments && { attachments: JSON.parse(attachments) }) }, request);
    }
    if (method !== "conversations.create") return [200, "unknown_method"];
    if (!/^[a-z\d_-]{1,80}$/.test(form.name)) return [200, "invalid_name_specials"];
    if (channels.includes(`#${form.name}`)) return [200, "name_taken"];
    channels.push(`#${form.name}`);
    return [200];
  }

  const { port } = await httpServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://127.0.0.1");
    if (request.arrived < pausedUntil) slack.tooFast++;
    if (slack.faults.shift()?.(response, request)) return;
    const isApi = pathname.startsWith("/api/");
    let [status, error] = [404, "no_service"];
    if (isApi) [status, error] = callApi(pathname.slice(5), request);
    else if (pathname === HOOK) [status, error] = post(JSON.parse(request.body), request);
    else if (pathname === "/services/hooks/slackbot" && searchParams.get("token") === "bot") {
      [status, error] = post({ channel: searchParams.get("channel"), text: String(request.body) }, request);
    }
    response.writeHead(isApi && status !== 429 ? 200 : status, status === 429 ? { "retry-after": "1" } : {});
    response.end(isApi ? JSON.stringify({ ok: !error, error }) : (error ?? "ok"));
  });
  const origin = `http://127.0.0.1:${port}`;
  return Object.assign(slack, {
    throttle,
    webhook: `webhook_url ${origin}${HOOK}`,
    slackbot: `slackbot_url ${origin}/services/hooks/slackbot?token=bot`,
    api: `token ${TOKEN}\napi_url ${origin}/api`,
  });
}
