import { boolean, oneOf, paramType, string, strings, type Values } from "fluentd-ts/plugin";
import { zoneParams } from "fluentd-ts/plugin/time";

const url = paramType("string", (text) => {
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) throw new Error("expected an http:// or https:// URL");
  return text;
});

export const params = {
  webhook_url: url({ optional: true, secret: true, doc: "Post through this incoming webhook." }),
  slackbot_url: url({ optional: true, secret: true, doc: "Post plain text through this Slackbot URL." }),
  token: string({ optional: true, secret: true, doc: "Post through the Web API with this token." }),
  api_url: url({ default: "https://slack.com/api/", doc: "Where the methods of the Web API are." }),
  https_proxy: string({ optional: true, doc: "The URL of a proxy, in place of that of the environment." }),
  channel: string({ optional: true, doc: "A channel's name or id, or `@user`; a format, with `channel_keys`." }),
  channel_keys: strings({ optional: true, doc: "The fields that fill the `%s` of `channel`." }),
  auto_channels_create: boolean({ default: false, doc: "Whether a missing channel is made, using `token`." }),
  message: string({ default: "%s", doc: "The format of an event's line." }),
  message_keys: strings({ default: ["message"], doc: "The fields that fill the `%s` of `message`." }),
  title: string({ optional: true, doc: "A heading over the lines of each tag; a format, with `title_keys`." }),
  title_keys: strings({ optional: true, doc: "The fields of a tag's first event that fill the `%s` of `title`." }),
  verbose_fallback: boolean({ default: false, doc: "Whether a notification shows the lines as well as the titles." }),
  color: string({ optional: true, doc: "The colour of a bar beside the text: `good`, `warning`, `danger` or hex." }),
  username: string({ optional: true, doc: "The sender's name." }),
  icon_emoji: string({ optional: true, doc: "The sender's icon, such as `:ghost:`." }),
  icon_url: string({ optional: true, doc: "The sender's icon, as the URL of an image." }),
  as_user: boolean({ optional: true, doc: "Whether the Web API posts as the owner of `token`." }),
  mrkdwn: boolean({ default: true, doc: "Whether Slack renders bold, italics and code." }),
  link_names: boolean({ default: true, doc: "Whether `@name` and `#channel` in the formats become mentions." }),
  parse: oneOf(["none", "full"], { optional: true, doc: "Slack's mode of parsing the text." }),
  include_time_key: boolean({ default: true, doc: "Whether the event's time is offered as a field." }),
  time_key: string({ default: "time", doc: "The name of that field." }),
  time_format: string({ default: "%H:%M:%S", doc: "The layout of that time, in strftime directives." }),
  ...zoneParams,
  include_tag_key: boolean({ default: true, doc: "Whether the tag is offered as a field." }),
  tag_key: string({ default: "tag", doc: "The name of that field." }),
};

export type Settings = Values<typeof params>;
