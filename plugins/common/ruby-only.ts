import { type Declarations, type Definition, defineInput, type Input } from "fluentd-ts/plugin";

/** An input that looks into Ruby's runtime. It loads, so that a configuration with it runs, and does nothing. */
export const rubyOnlyInput = <D extends Declarations>(type: string, params: D): Definition<Input, D> =>
  defineInput({
    type,
    summary: "Inspects Ruby's runtime in Fluentd. Here it loads, warns, and does nothing.",
    params,
    create(_params, context) {
      context.advise(`${type} inspects Ruby's runtime, so it does nothing in fluentd-ts`, "@type");
      return {};
    },
  });
