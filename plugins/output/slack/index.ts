import {
  BatchBuilder,
  BoundedCache,
  type Context,
  defineOutput,
  FieldKey,
  type Formatter,
  UnrecoverableError,
} from "fluentd-ts/plugin";
import { httpClient } from "fluentd-ts/plugin/http-client";
import { createTimeFormatter } from "fluentd-ts/plugin/time";
import { arraysIn, formattedBlocks } from "../../common/delivery/formatted.js";
import { SlackClient } from "./client.js";
import { Composer } from "./messages.js";
import { Pace } from "./pace.js";
import { params, type Settings } from "./params.js";

/** How far a chunk has come. It outlasts a retry, so that nothing is posted twice. */
interface Progress {
  answered: number;
  refused: number;
  reason?: string;
}

const REMEMBERED_CHUNKS = 256;
const POST_INTERVAL_MS = 1000;
const NOT_FOR_SLACKBOT = ["username", "color", "icon_emoji", "icon_url", "as_user", "title", "parse"];

function check(settings: Settings, context: Context): void {
  const { webhook_url, slackbot_url, token, channel, icon_emoji, icon_url } = settings;
  if (!webhook_url && !slackbot_url && !token) context.refuse('"webhook_url", "slackbot_url" or "token" is required');
  if (token && !/^[!-~]+$/.test(token)) context.refuse('"token" holds a stray character', "token");
  if (!webhook_url && channel === undefined) context.refuse('"channel" is required, unless "webhook_url" is set');
  if (icon_emoji && icon_url) context.refuse('only one of "icon_emoji" and "icon_url" can be set', "icon_url");
  if (settings.as_user && (icon_emoji || icon_url || settings.username)) {
    context.refuse('"username", "icon_emoji" and "icon_url" cannot be set with "as_user true"', "as_user");
  }
  if (settings.auto_channels_create && !token) {
    context.refuse('"auto_channels_create" needs "token"', "auto_channels_create");
  }
  const idle = (names: string[], why: string): void => {
    for (const name of names) if (context.given(name)) context.advise(`"${name}" has no effect ${why}`, name);
  };
  if (webhook_url) idle(["as_user", "slackbot_url", "token", "auto_channels_create"], 'with "webhook_url"');
  else if (slackbot_url) idle(NOT_FOR_SLACKBOT, 'with "slackbot_url"');
  if (settings.title === undefined) idle(["title_keys", "verbose_fallback"], 'without "title"');
  if (channel === undefined) idle(["channel_keys"], 'without "channel"');
}

/** Tag, time and record, with the time and tag added to it, as the Ruby plugin stores them. */
function formatOf(settings: Settings): Formatter["format"] {
  const time = createTimeFormatter(settings);
  const [timeKey, tagKey] = [new FieldKey(settings.time_key), new FieldKey(settings.tag_key)];
  const copy = new BatchBuilder();
  return (event, out) => {
    copy.clear();
    copy.beginCopy(event);
    if (settings.include_time_key) copy.setField(timeKey, time.text(event.seconds, event.nanos));
    if (settings.include_tag_key) copy.setField(tagKey, event.tag);
    out.packArrayHeader(3);
    out.packString(event.tag);
    out.packInteger(event.seconds);
    out.copy(copy.out.bytes, copy.record, copy.out.length);
  };
}

export default defineOutput({
  type: "slack",
  summary: "Posts events as messages in Slack.",
  params,
  // A chunk's messages are held in memory while they are posted.
  buffer: { defaults: { chunk_limit_size: "8m" } },
  async create(settings, context) {
    check(settings, context);
    const format = formatOf(settings);
    const composer = new Composer(settings, context);
    const slack = new SlackClient(await httpClient(context, { proxy: settings.https_proxy }), settings, context);
    const pace = new Pace(POST_INTERVAL_MS * context.workerCount);
    const chunks = new BoundedCache(REMEMBERED_CHUNKS, (_chunkId: string): Progress => ({ answered: 0, refused: 0 }));
    return {
      format,
      async write(chunk, signal) {
        const progress = chunks.get(chunk.id);
        const messages = await composer.compose(arraysIn(formattedBlocks(chunk, format, context)));
        for (const message of messages.slice(progress.answered)) {
          const refusal = await pace.run(() => slack.post(message, signal), signal);
          progress.answered++;
          if (!refusal) continue;
          progress.refused++;
          progress.reason ??= `${refusal.text} (${message.channel ?? "the webhook's channel"})`;
        }
        const { refused, reason } = progress;
        if (reason) throw new UnrecoverableError(`Slack refused ${refused} of ${messages.length} messages: ${reason}`);
      },
    };
  },
});
