// HTTP requests with proxies, TLS and a deadline on every phase.
export { type HttpClient, type HttpClientOptions, httpClient } from "./client.js";
export { basicAuthorization, TokenFile, tokenFile } from "./credentials.js";
export type { HttpBody, HttpRequest, StreamedBody } from "./request.js";
export { type HttpResponse, type HttpStream, retryError } from "./response.js";
