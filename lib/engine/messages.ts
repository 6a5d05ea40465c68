export { readAsWorker, readBatch } from "./dispatch/messages.ts";
