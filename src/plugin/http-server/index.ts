// HTTP servers on the socket helper, so with <transport>, workers and reloads.
export { type BodyLimit, type HttpAnswer, HttpError, type IncomingRequest } from "./exchange.js";
/** @internal */
export type { RequestHead } from "./plain-head.js";
/** @internal */
export type { Asker, Shortcut } from "./plain-lane.js";
/** @internal */
export { answerTo } from "./refusal.js";
export { type HttpRoute, type HttpServerOptions, serveHttp } from "./server.js";
