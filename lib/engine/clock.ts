export { readAsClock } from "./dispatch/clock.ts";
