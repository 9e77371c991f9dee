import { integer, string } from "fluentd-ts/plugin";
import { rubyOnlyInput } from "../common/ruby-only.js";

const doc = "No effect.";

export default rubyOnlyInput("debug_agent", {
  bind: string({ default: "127.0.0.1", doc }),
  port: integer({ default: 24230, doc }),
  unix_path: string({ optional: true, doc }),
  object: string({ default: "Fluent::Engine", doc }),
});
