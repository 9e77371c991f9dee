export { default } from "./sample.js";
