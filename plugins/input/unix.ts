import { defineInput, integer, string } from "fluentd-ts/plugin";
import { serveConnections } from "fluentd-ts/plugin/net";
import { Intake, limitParams } from "../common/forward/intake.js";
import { ForwardSession } from "../common/forward/session.js";

const DEFAULT_PATH = "/var/run/fluent/fluent.sock";

export default defineInput({
  type: "unix",
  summary: "Receives Forward messages on a Unix socket.",
  singleWorker: true,
  params: {
    path: string({ default: DEFAULT_PATH, doc: "The socket file. `FLUENT_SOCKET` replaces the default." }),
    backlog: integer({ optional: true, min: 0, doc: "How many connections may wait to be accepted." }),
    tag: string({ optional: true, doc: "Replaces the sender's tag." }),
    ...limitParams,
  },
  create(params, context) {
    const path = context.given("path") ? params.path : (process.env.FLUENT_SOCKET ?? DEFAULT_PATH);
    const converted = { lenient: true, zeroIsNow: true, exact: true };
    const intake = new Intake(context, {
      ...params,
      strictTags: false,
      times: { message: converted, forward: converted, packed: { lenient: true } },
    });
    serveConnections<ForwardSession>(context, { path, backlog: params.backlog }, (connection, previous) =>
      ForwardSession.open(connection, previous, { intake }),
    );
    return { start: () => context.log.info(`listening fluent socket on ${path}`) };
  },
});
