// The unreliable network between the daemons, and the unreliable destination behind them.
import http from "node:http";
import net from "node:net";

/** `mood()` is "well", "refuse", "stall" or "drop". */
export function flakyProxy(target, mood) {
  return net.createServer((client) => {
    if (mood() === "refuse") return client.resetAndDestroy();
    const server = net.connect(target, "127.0.0.1");
    const cut = () => {
      client.destroy();
      server.destroy();
    };
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      from.on("error", cut).on("close", cut);
      from.on("data", (data) => {
        if (mood() === "drop") to.write(data.subarray(0, data.length >> 1), cut);
        else if (mood() === "stall") from.removeAllListeners("data");
        else to.write(data);
      });
    }
  });
}

export function flakyDestination(checker, mood) {
  return http.createServer(async (request, response) => {
    const body = await request.toArray().catch(() => undefined);
    const now = mood();
    if (!body || now === "stall") return;
    if (now === "refuse") return response.writeHead(503).end();
    for (const line of Buffer.concat(body).toString().split("\n")) if (line) checker.arrive(line);
    if (now === "drop") response.destroy();
    else response.end();
  });
}
