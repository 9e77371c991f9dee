export { default } from "./slack/index.js";
