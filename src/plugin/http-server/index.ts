// HTTP servers on the socket helper, so with <transport>, workers and reloads.
export { type BodyLimit, type HttpAnswer, HttpError, type IncomingRequest } from "./exchange.js";
export { type HttpRoute, type HttpServerOptions, serveHttp } from "./server.js";
