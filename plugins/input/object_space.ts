import { duration, integer, string } from "fluentd-ts/plugin";
import { rubyOnlyInput } from "../common/ruby-only.js";

const doc = "No effect.";

export default rubyOnlyInput("object_space", {
  tag: string({ doc }),
  emit_interval: duration({ default: 60, doc }),
  top: integer({ default: 15, doc }),
});
