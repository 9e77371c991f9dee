// What the tests of the buffer commands store and send to.
import fs from "node:fs";
import { packed } from "../../src/event/codec/writer.ts";
import { httpServer } from "../support/http.js";

export const namesIn = (folder) =>
  fs.existsSync(folder) ? fs.readdirSync(folder).filter((name) => name[0] !== ".") : [];
export const entries = (...events) => Buffer.concat(events.map((event) => packed(event)));
export const http = (port, rest, path = "") =>
  `<match **>\n@type http\n@id api\nendpoint http://127.0.0.1:${port}/${path}\n${rest}\n</match>\n`;

/** Answers with what `status` gives, and keeps the requests that it accepted. */
export async function destination(status = () => 200) {
  const accepted = [];
  const server = { status, accepted };
  const { port } = await httpServer((request, response, number) => {
    response.statusCode = server.status(number);
    if (response.statusCode === 200) accepted.push([request.url, String(request.body)]);
    if (response.statusCode !== 0) response.end();
  });
  return Object.assign(server, { port });
}
