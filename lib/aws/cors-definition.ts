/** What the gateway lets the pages of `corsOrigins` do. The stack and local mode share it. */
export const CORS = {
  allowMethods: ["GET", "POST", "PUT", "PATCH", "DELETE"],
  allowHeaders: ["authorization", "content-type", "idempotency-key"],
  exposeHeaders: ["link", "retry-after"],
  maxAgeSeconds: 3600,
} as const;
