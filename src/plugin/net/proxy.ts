import type { Link } from "./client.js";

const ANSWER_LIMIT = 16384;

/** Asks the HTTP proxy at the other end of `link` for a tunnel to `target`, which is `host:port`. */
export async function openTunnel(link: Link, proxy: URL, target: string, timeout: number): Promise<void> {
  const login = Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`)).toString("base64");
  const authorization = proxy.username ? `Proxy-Authorization: Basic ${login}\r\n` : "";
  await link.write([Buffer.from(`CONNECT ${target} HTTP/1.1\r\nHost: ${target}\r\n${authorization}\r\n`)], timeout);
  let answer = "";
  while (!answer.includes("\r\n\r\n") && answer.length < ANSWER_LIMIT) {
    answer += (await link.read(timeout, "the proxy's answer")).toString("latin1");
  }
  if (/^HTTP\/1\.[01] 2\d\d/.test(answer)) return;
  link.destroy();
  throw new Error(`the proxy ${proxy.host} refused a tunnel to ${target}: ${answer.split("\r\n")[0].slice(0, 100)}`);
}
