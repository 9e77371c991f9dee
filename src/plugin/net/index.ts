// Sockets for plugins: servers that outlive a reload, and clients with a deadline on every phase.
export { type ConnectOptions, connect, type Link, sendDatagram } from "./client.js";
export { type ClientTls, type ClientTlsOptions, clientTls } from "./client-tls.js";
export { type Connection, type ConnectionOptions, type Session, serveConnections } from "./connections.js";
export { type DatagramOptions, type Sender, serveDatagrams } from "./datagrams.js";
export { hostnameOf } from "./hostname.js";
export { type ServerOptions, serveSockets } from "./server.js";
export { type ServerTls, type ServerTlsOptions, serverTls } from "./server-tls.js";
export { TLS_VERSIONS, type TlsVersion } from "./tls-material.js";
export { type Transport, transportSection } from "./transport.js";
