export const SENDERS = ["stripe", "github", "slack", "shopify", "standard"] as const;

export type Sender = (typeof SENDERS)[number];

/** `{ id }` says yes, and names the delivery so that a repeat starts no second run. */
type Verdict = boolean | { id: string | number | null | undefined };

export interface Webhook {
  /** Who signs the requests, or your own check. One that throws says no. */
  verify: Sender | ((request: Request, secret: string) => Verdict | Promise<Verdict>);
  /** The name of a secret, not its value. */
  secret: string;
}
