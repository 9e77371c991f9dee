/** The release of Fluentd whose configurations and behaviour are matched. */
export const FLUENTD_VERSION = "1.19.3";
