// The labels that every graph knows.
export const ERROR_LABEL = "@ERROR";
export const ROOT_LABEL = "@ROOT";
export const LOG_LABEL = "@FLUENT_LOG";
