import { expect, test } from "vitest";
import { dumpConfig } from "../../src/config/dump.js";
import { load } from "./support.js";

test("the dump has Fluentd's layout and masks what a declaration marked", async () => {
  const { root } = await load('<match a.**>\n@type x\nword hidden\ntext "a\\nb"\n<buffer>\n</buffer>\n</match>');
  root.children[0].attributes.get("word").secret = true;
  expect(dumpConfig(root)).toBe(
    '<ROOT>\n  <match a.**>\n    @type x\n    word xxxxxx\n    text "a\\nb"\n    <buffer>\n    </buffer>\n  </match>\n</ROOT>',
  );
});

test.each([
  ["pasword_typo 1\npassword s3cr3t", "password xxxxxx"],
  ["aws_sec_key s3cr3t", "aws_sec_key xxxxxx"],
  ["hec_token s3cr3t", "hec_token xxxxxx"],
  ['headers {"X-Org": "s3\\"cr3t", "N": 1}', 'headers {"X-Org":"xxxxxx","N":"xxxxxx"}'],
  ["custom_headers X-Org:a, s3cr3t,B:c", "custom_headers X-Org:xxxxxx,B:xxxxxx"],
  ['options {"sasl.password": "s3cr3t", "acks": 1}', '{"sasl.password":"xxxxxx","acks":1}'],
  ['headers ["s3cr3t"]', "headers xxxxxx"],
  ['headers_from_placeholders {"A": "s3cr3t"}', 'headers_from_placeholders {"A":"xxxxxx"}'],
  ["headers Bearer s3cr3t", "headers xxxxxx"],
  [`headers '{"A": s3cr3t}'`, "headers xxxxxx"],
  ['headers {"Authorization: s3cr3t": ""}', "headers xxxxxx"],
  ['headers {"A": ["s3cr3t"]}', 'headers {"A":"xxxxxx"}'],
  ["add_http_headers true", "add_http_headers true"],
  [`options '{"password": s3cr3t}'`, "options xxxxxx"],
  ["proxy u:s3cr3t@a:1", "proxy u:xxxxxx@a:1"],
  ["password=s3cr3t", "password=xxxxxx"],
  ["options a:1,password:s3cr3t", "a:1,password:xxxxxx"],
  ["hosts https://u:s3@cr3t@a:1,https://u:s3/cr3t@b", "https://u:xxxxxx@a:1,https://u:xxxxxx@b"],
  ["endpoint http://a:80/b@c?api_key=s3cr3t&n=1", "http://a:80/b@c?api_key=xxxxxx&n=1"],
  ["bearer_token_file /run/token\ntag_key t", "bearer_token_file /run/token\n  tag_key t"],
])("%j is shown as %j", async (text, shown) => {
  const dump = dumpConfig((await load(text)).root);
  expect(dump).toContain(shown);
  expect(dump).not.toContain("cr3t");
});
