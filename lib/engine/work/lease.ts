export type { LambdaCall } from "../attempt/lease.ts";
