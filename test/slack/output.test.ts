import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { defuse } from "../../plugins/output/slack/defuse.ts";
import { compileFormat } from "../../plugins/output/slack/format.ts";
import { eventually } from "../support/daemon.js";
import { startConfig, startOutput } from "../support/output.js";
import { slackStandIn } from "./stand-in.js";

const start = (params, options?) => startOutput(`@type slack\n${params}`, options);
const said = (...texts) => texts.map((message) => ({ message }));

describe("configurations in the style of the plugin's README", () => {
  const sender = "username sowasowa\nicon_emoji :ghost:";
  const shown = { username: "sowasowa", icon_emoji: ":ghost:" };
  test.each([
    ["webhook", `channel general\n${sender}`, { channel: "#general", ...shown, mrkdwn: true, link_names: true }],
    ["slackbot", "channel general", { channel: "#general" }],
    ["api", `channel C061EG9SL\n${sender}`, { channel: "C061EG9SL", ...shown, mrkdwn: "true", link_names: "true" }],
  ])("%s", async (way, params, expected) => {
    const slack = await slackStandIn(["#general", "C061EG9SL"]);
    const rig = await startConfig(`<match slack>\n@type slack\n${slack[way]}\n${params}\nflush_interval 60s\n</match>`);
    await rig.send("slack", said("Hello<br>World!", "é")).accepted;
    await rig.stop();
    expect(slack.posts).toEqual([{ text: "Hello&lt;br&gt;World!\né\n", ...expected }]);
  });
});

test("a title stands over the lines of each tag, with the time and tag as fields", async () => {
  const slack = await slackStandIn();
  const params = 'title "%s!"\ntitle_keys tag\nmessage "[%s] %-3s|"\nmessage_keys time,n\ntimezone +09:00\ncolor good';
  const rig = await start(`${slack.webhook}\n${params}\nverbose_fallback true`, { buffer: "" });
  for (const [tag, record] of [
    ["a.x", { n: 1 }],
    ["b", { n: [] }],
    ["a.x", {}],
  ])
    await rig.send(tag, [record]).accepted;
  await rig.stop();
  const fields = [
    { title: "a.x!", value: "[07:13:20] 1  |\n[07:13:20]    |\n" },
    { title: "b!", value: "[07:13:20] [] |\n" },
  ];
  const fallback = fields.map(({ title, value }) => `${title} ${value}`).join(" ");
  expect(slack.posts[0].attachments).toEqual([{ fallback, fields, color: "good", mrkdwn_in: ["text", "fields"] }]);
  expect(rig.log).toContain("some records lack keys, which are left empty keys=n");
});

test("a retry waits for Retry-After, and repeats no message", async () => {
  const slack = await slackStandIn(["#a", "#b"]);
  slack.faults.push(
    () => {},
    slack.throttle(2),
    (response) => response.end('{"ok":false,"error":"internal_error"}'),
    (response) => response.end('{"ok":false,"error":"team_added_to_org"}'),
  );
  const rig = await start(`${slack.api}\nchannel %s\nchannel_keys to\ncolor danger`);
  await rig.send(
    "t",
    ["a", "b", "a"].map((to, message) => ({ to, message })),
  ).safe;
  expect(slack.posts.map(({ channel, attachments }) => [channel, attachments[0].text])).toEqual([
    ["#a", "0\n2\n"],
    ["#b", "1\n"],
  ]);
  expect(slack.tooFast).toBe(0);
});

test("long text is divided, and concurrent flushes keep to one message a second", async () => {
  const slack = await slackStandIn();
  const buffer = "flush_mode immediate\nflush_thread_count 2\nchunk_limit_records 1";
  const rig = await start(slack.webhook, { buffer });
  await rig.send("t", said("&".repeat(9000), "last")).safe;
  const texts = slack.posts.map(({ text }) => text);
  expect(texts.sort()).toEqual([`${"&amp;".repeat(1001)}\n`, `${"&amp;".repeat(7999)}\n`, "last\n"]);
  expect(slack.tooFast).toBe(0);
});

test("a refused channel holds up no other, and the log shows no secret", async () => {
  const slack = await slackStandIn();
  slack.faults.push((response, { url }) => response.writeHead(502).end(`cannot reach ${url}`));
  const rig = await start(`${slack.webhook}\nchannel %23%s\nchannel_keys message`);
  rig.send("t", said("gone", "general"));
  await eventually(() => rig.log.includes("moved to the backup folder"));
  expect(slack.posts.map(({ text }) => text)).toEqual(["general\n"]);
  expect(rig.log).toContain("Slack refused 1 of 2 messages: 404 Not Found channel_not_found (#gone)");
  expect(rig.log).toContain("cannot reach");
  expect(rig.log).not.toContain("secretsecret");
});

test("auto_channels_create makes a missing channel", async () => {
  const slack = await slackStandIn();
  const rig = await start(`${slack.api}\nchannel new\nauto_channels_create true`);
  await rig.send("t", said("first")).safe;
  expect(slack.posts).toMatchObject([{ channel: "#new", text: "first\n" }]);
});

test.each([
  ["message %s %s", '"message" does not fit "message_keys"'],
  ["icon_emoji :x:\nicon_url x", "only one of"],
  ["as_user true\nusername x", 'cannot be set with "as_user true"'],
  ["auto_channels_create true", 'needs "token"'],
])("%j is refused", async (params, message) => {
  await expect(start(`${(await slackStandIn()).webhook}\n${params}`)).rejects.toThrow(message);
});

describe("event text", () => {
  const fill = (format, ...values) => defuse(compileFormat(format, values.length)(values), false);
  const ACTIVE = /<|[@#]\w|\w:\/\/|mailto:\w|\w\.com\b|\bwww\.\w/i;

  test("makes no mention or link, however it is spread over fields", () => {
    const words = ["@", "#", "<", "!", ">", "channel", "http", ":", "//", "mailto", "www", ".", "co", "m", " ", "|"];
    const value = fc.array(fc.constantFrom(...words), { maxLength: 6 }).map((picked) => picked.join(""));
    const holds = (format, a, b) => {
      const text = fill(format, a, b);
      expect(text).not.toMatch(ACTIVE);
      expect(
        text
          .replace(/\u200b/g, "")
          .replaceAll("&lt;", "<")
          .replaceAll("&gt;", ">"),
      ).toBe(format.replace("%s", () => a).replace("%s", () => b));
    };
    const formats = fc.constantFrom("%s%s", "%s.%s", "%s:%s", "%s@%s", "%s %s");
    fc.assert(fc.property(formats, value, value, holds), { seed: 7, numRuns: 5000 });
  });

  test("is defused in titles and attachments too", async () => {
    const slack = await slackStandIn();
    const rig = await start(`${slack.api}\nchannel general\nparse full\ntitle %s\ntitle_keys message`);
    await rig.send("t", said("<!here> @channel https://example.com", Buffer.from([0x61, 0xff]))).safe;
    const [{ fallback, fields }] = slack.posts[0].attachments;
    const text = "&lt;!here&gt; @\u200bchannel https:\u200b//example.\u200bcom";
    expect([fallback, fields]).toEqual([text, [{ title: text, value: `${text}\na?\n` }]]);
  });

  test("is not cut so that it ends in a domain", async () => {
    const slack = await slackStandIn();
    const rig = await start(`${slack.webhook}\ntitle %s\ntitle_keys message`);
    await rig.send("t", said(`${"x".repeat(996)}.comx`)).safe;
    expect(slack.posts[0].attachments[0].fallback).toBe("x".repeat(996));
  });

  test("leaves the operator's mentions and links, and ordinary text, as they are", () => {
    const format = "<!here> @ops see https://logs.example.com/ %s %.2f%% %03d";
    expect(fill(format, "app.error at 10.0.0.1:80, v1.2.", "0.125e2", "7")).toBe(
      "<!here> @ops see https://logs.example.com/ app.error at 10.0.0.1:80, v1.2. 12.50% 007",
    );
    expect(fill("<%s>", "!channel")).toBe("&lt;!channel>");
  });
});
