export { default } from "./adduuid.js";
