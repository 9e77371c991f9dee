import { boolean, duration, string } from "fluentd-ts/plugin";
import { rubyOnlyInput } from "../common/ruby-only.js";

const doc = "No effect.";

export default rubyOnlyInput("gc_stat", {
  tag: string({ doc }),
  emit_interval: duration({ default: 60, doc }),
  use_symbol_keys: boolean({ default: true, doc }),
});
