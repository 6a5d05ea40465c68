import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import type { Sender } from "../../function/webhook.ts";
import { MINUTE } from "../../rules/duration.ts";
import type { HttpEvent } from "../http.ts";

type Headers = HttpEvent["headers"];

/** How one sender signs: always by HMAC-SHA256, over a prefix and the body's exact bytes. */
interface Scheme {
  /** `seconds` is the signed timestamp, for a sender that has one. Several signatures come during a rotation. */
  read(headers: Headers): { signatures: string[]; prefix?: string; seconds?: string };
  encoding: "hex" | "base64";
  keyOf?(secret: string): Buffer;
  /** What stays the same when the sender repeats a delivery. */
  idOf(headers: Headers, body: Record<string, unknown>): unknown;
}

/** The senders' own libraries allow as much, and each sender signs a repeat afresh. */
const TOLERANCE_MS = 5 * MINUTE;

/** The values of those parts of a header that begin with `label`. */
function labelled(label: string, header = "", separator = /\s*,\s*/): string[] {
  return header.split(separator).flatMap((part) => (part.startsWith(label) ? part.slice(label.length) : []));
}

const standard = (headers: Headers, name: string): string =>
  headers[`webhook-${name}`] ?? headers[`svix-${name}`] ?? "";

const SCHEMES: Record<Sender, Scheme> = {
  stripe: {
    read({ "stripe-signature": header }) {
      const [seconds = ""] = labelled("t=", header);
      return { signatures: labelled("v1=", header), prefix: `${seconds}.`, seconds };
    },
    encoding: "hex",
    idOf: (_headers, body) => body.id,
  },
  github: {
    read: (headers) => ({ signatures: labelled("sha256=", headers["x-hub-signature-256"]) }),
    encoding: "hex",
    idOf: (headers) => headers["x-github-delivery"],
  },
  slack: {
    read: ({ "x-slack-signature": header, "x-slack-request-timestamp": seconds = "" }) => ({
      signatures: labelled("v0=", header),
      prefix: `v0:${seconds}:`,
      seconds,
    }),
    encoding: "hex",
    idOf: (_headers, body) => body.event_id ?? body.trigger_id,
  },
  shopify: {
    read: (headers) => ({ signatures: labelled("", headers["x-shopify-hmac-sha256"]) }),
    encoding: "base64",
    // One event may be delivered under several topics.
    idOf: ({ "x-shopify-webhook-id": delivery, "x-shopify-event-id": event, "x-shopify-topic": topic }) =>
      delivery ?? (event && `${topic} ${event}`),
  },
  standard: {
    read(headers) {
      const seconds = standard(headers, "timestamp");
      const signatures = labelled("v1,", standard(headers, "signature"), /,?\s+/);
      return { signatures, prefix: `${standard(headers, "id")}.${seconds}.`, seconds };
    },
    encoding: "base64",
    keyOf: (secret) => Buffer.from(secret.replace(/^whsec_/, ""), "base64"),
    idOf: (headers) => standard(headers, "id"),
  },
};

/** Digests have one length, so neither the texts nor their lengths show in the time that this takes. */
function isSameSecret(given: string, wanted: string): boolean {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(given), digest(wanted));
}

export function checkSignature(
  sender: Sender,
  { headers, bytes, secret, now }: { headers: Headers; bytes: Buffer; secret: string; now: number },
): "right" | "wrong" | "stale" {
  const { read, encoding, keyOf = Buffer.from } = SCHEMES[sender];
  const key = keyOf(secret);
  if (key.length === 0) throw new Error(`The secret holds no key. For "${sender}" it is "whsec_" and then base64`);
  const { signatures, prefix = "", seconds } = read(headers);
  const wanted = createHmac("sha256", key).update(prefix).update(bytes).digest(encoding);
  if (!signatures.some((signature) => isSameSecret(signature, wanted))) return "wrong";
  return seconds === undefined || Math.abs(now - Number(seconds) * 1000) <= TOLERANCE_MS ? "right" : "stale";
}

export function deliveryIdOf(sender: Sender, headers: Headers, input: unknown): unknown {
  return SCHEMES[sender].idOf(headers, Object(input));
}
