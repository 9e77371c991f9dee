// The events that the benchmark sends.
import { encode as encodeQuickly } from "@msgpack/msgpack";
import { encode } from "../../test/support/msgpack.js";
import { seeded } from "../../test/support/random.js";

/** Every event carries MARK followed by its number, so that delivery can be checked in any format. */
export const MARK = "rid-";

const WORDS =
  "request completed cache miss upstream timeout user session renewed payment accepted queue depth retry scheduled größe 注文".split(
    " ",
  );
const AGENTS = [
  "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0 Safari/537.36",
  "curl/8.5.0",
  "kube-probe/1.30",
];
const START = 1_760_000_000;

function appRecord(i, r) {
  const words = Array.from({ length: 6 + r(14) }, () => WORDS[r(WORDS.length)]).join(" ");
  return {
    level: ["info", "info", "warn", "error"][r(4)],
    message: `${MARK}${i} ${words}${r(8) ? "" : ' "quoted"\n\tat handler'}`,
    status: [200, 200, 404, 503][r(4)],
    latency: (1 + 2 * r(50000)) / 8,
    service: { name: `checkout-${r(20)}`, version: "2.14.1", canary: r(10) === 0 },
  };
}

const seconds = (i) => START + Math.floor(i / 5000);
const iso = (i, r) => new Date(seconds(i) * 1000).toISOString().replace("000Z", `${String(r(1e7)).padStart(9, "0")}Z`);

const FOREIGN_WORDS =
  "注文を受け付けました 在庫が不足しています 支付请求已完成 用户会话已过期 결제가 승인되었습니다 запрос выполнен превышено время ожидания تمت العملية größenänderung 🚀".split(
    " ",
  );

function foreignRecord(i, r) {
  const words = Array.from({ length: 6 + r(10) }, () => FOREIGN_WORDS[r(FOREIGN_WORDS.length)]).join(" ");
  return {
    level: ["情報", "情報", "警告", "エラー"][r(4)],
    message: `${MARK}${i} 処理結果 ${words}`,
    利用者: ["山田太郎", "Ольга Петрова", "김민준"][r(3)],
    status: [200, 200, 404, 503][r(4)],
  };
}

const CLASSES = [
  "com.example.checkout.OrderService",
  "com.example.checkout.payment.GatewayClient",
  "org.springframework.web.servlet.DispatcherServlet",
  "org.apache.catalina.core.ApplicationFilterChain",
  "java.util.concurrent.ThreadPoolExecutor",
];
const METHODS = ["invoke", "doFilter", "process", "doDispatch", "runWorker"];

/** Every fourth Java event has a stack trace, of 8 to 32 frames. */
export const framesOf = (i) => (i % 4 === 0 ? 8 + (i % 25) : 0);

function javaEvent(i, r) {
  const frames = Array.from({ length: framesOf(i) }, () => {
    const name = CLASSES[r(5)];
    return `\n\tat ${name}.${METHODS[r(5)]}(${name.split(".").at(-1)}.java:${1 + r(900)})`;
  });
  const time = new Date(seconds(i) * 1000 + r(1000)).toISOString().replace("T", " ").slice(0, -1);
  const words = Array.from({ length: 4 + r(8) }, () => WORDS[r(WORDS.length)]).join(" ");
  const head = `${time} ${frames.length > 0 ? "ERROR" : "INFO"} [http-nio-8080-exec-${r(20)}] ${CLASSES[r(2)]} - ${MARK}${i} ${words}`;
  if (frames.length === 0) return head;
  frames.splice(5, 0, "\nCaused by: java.net.SocketTimeoutException: Read timed out");
  return `${head}\njava.lang.IllegalStateException: payment failed${frames.join("")}\n\t... ${r(60)} more`;
}

const LINES = {
  foreign: (i, r) => JSON.stringify({ time: iso(i, r), ...foreignRecord(i, r) }),
  java: javaEvent,
  json: (i, r) => JSON.stringify({ time: iso(i, r), ...appRecord(i, r) }),
  cri: (i, r) => `${iso(i, r)} ${r(9) ? "stdout" : "stderr"} F ${JSON.stringify(appRecord(i, r))}`,
  nginx: (i, r) => {
    const [, day, month, year, clock] = new Date(seconds(i) * 1000).toUTCString().split(" ");
    return `192.0.2.${r(255)} - - [${day}/${month}/${year}:${clock} +0000] "GET /api/items/${r(99999)}?id=${MARK}${i} HTTP/1.1" 200 ${r(9000)} "https://example.com/" "${AGENTS[r(3)]}"`;
  },
};

const eventTime = (i, r) => ({ $time: [seconds(i), r(1e7)] });
const lines = (kind) => (numbers, r) => Buffer.from(`${numbers.map((i) => LINES[kind](i, r)).join("\n")}\n`);
const MESSAGE_HEAD = Buffer.concat([Buffer.of(0x93), encode("app.bench")]);

function packedForward(numbers, r) {
  const entries = Buffer.concat(numbers.map((i) => encode([eventTime(i, r), appRecord(i, r)])));
  const chunk = Buffer.from(String(numbers[0] / 1000).padStart(16)).toString("base64");
  return encode(["app.bench", entries, { size: 1000, chunk }]);
}

function jsonArray(numbers, r) {
  const records = numbers.map((i) => ({ at: iso(i, r), ...appRecord(i, r) }));
  return Buffer.from(JSON.stringify(records));
}

function forwardMessages(numbers, r) {
  return Buffer.concat(numbers.flatMap((i) => [MESSAGE_HEAD, encode(eventTime(i, r)), encodeQuickly(appRecord(i, r))]));
}

function httpRequest([i], r) {
  const body = JSON.stringify(appRecord(i, r));
  const headers = `Host: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}`;
  return Buffer.from(`POST /app.bench HTTP/1.1\r\n${headers}\r\n\r\n${body}`);
}

/** For each kind of input, how many events a piece holds and how it is made. */
export const KINDS = {
  json: { events: 1000, make: lines("json") },
  nginx: { events: 1000, make: lines("nginx") },
  cri: { events: 1000, make: lines("cri") },
  foreign: { events: 1000, make: lines("foreign") },
  java: { events: 1000, make: lines("java") },
  forward: { events: 1000, make: packedForward },
  "json-arrays": { events: 1000, make: jsonArray },
  "cri-lines": { events: 1, make: lines("cri") },
  "cri-appends": { events: 4, make: lines("cri") },
  "forward-messages": { events: 10, make: forwardMessages },
  "http-requests": { events: 1, make: httpRequest },
};

/** The input as the pieces that are written at once: file appends, requests or Forward messages. */
export function pieces(kind, count, seed) {
  const r = seeded(seed);
  const { events, make } = KINDS[kind];
  const numbers = (piece) => Array.from({ length: events }, (_, k) => piece * events + k);
  return Array.from({ length: count / events }, (_, piece) => make(numbers(piece), r));
}
