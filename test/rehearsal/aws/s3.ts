import { type Account, AwsError, arnOf } from "./account.ts";
import { type Call, forward, type Service } from "./front.ts";

const MIN_PART_BYTES = 5 * 1024 * 1024;
const KEY_BYTES = 1024;

export interface Bucket {
  corsOrigins: string[];
  isVersioned: boolean;
  /** The keys that a delete marker hides, each with the marker's time. */
  deleteMarkers: Map<string, number>;
}

function actionOf({ method, url }: Call, key: string) {
  if (!key) {
    if (method === "GET" && url.searchParams.has("list-type")) return "ListBucket";
    throw new Error(`The rehearsal does not know ${method} ${url.search} on a bucket`);
  }
  if (method === "DELETE") return url.searchParams.has("uploadId") ? "AbortMultipartUpload" : "DeleteObject";
  return method === "GET" || method === "HEAD" ? "GetObject" : "PutObject";
}

/** Adds to fauxqs: IAM (a signed link has its signer's rights), CORS, delete markers, the limits on keys and parts. */
export function s3(account: Account, endpoint: string, buckets: Map<string, Bucket>): Service {
  const partSizes = new Map<string, number[]>();

  return async (call) => {
    const [, bucket, ...path] = call.url.pathname.split("/");
    const key = decodeURIComponent(path.join("/"));
    call.demand(`s3:${actionOf(call, key)}`, arnOf("s3", key ? `${bucket}/${key}` : bucket));
    if (Buffer.byteLength(key) > KEY_BYTES) throw account.refuse("KeyTooLongError", key);

    const uploadId = call.url.searchParams.get("uploadId");
    if (uploadId) {
      const sizes = partSizes.get(uploadId) ?? [];
      partSizes.set(uploadId, sizes);
      if (call.method === "PUT") sizes[Number(call.url.searchParams.get("partNumber")) - 1] = call.body.length;
      if (call.method === "POST" && sizes.slice(0, -1).some((size) => size < MIN_PART_BYTES)) {
        throw account.refuse("EntityTooSmall", `Parts of ${sizes} bytes`);
      }
    }

    const { corsOrigins = [], isVersioned, deleteMarkers } = buckets.get(bucket) ?? {};
    if (isVersioned && call.method === "DELETE" && !uploadId) {
      deleteMarkers.set(key, Date.now());
      return { status: 204, headers: {}, body: "" };
    }
    if (call.method === "PUT") deleteMarkers?.delete(key);
    if (deleteMarkers?.has(key)) throw new AwsError("NoSuchKey", "The specified key does not exist.", 404);

    // The emulator has local mode's own rule for pages. Here the template's holds.
    const headers = Object.entries(call.headers).filter(([name]) => !/^(origin|referer|sec-fetch-)/.test(name));
    const reply = await forward(endpoint, { ...call, headers: Object.fromEntries(headers) });
    for (const name of Object.keys(reply.headers)) if (name.startsWith("access-control-")) delete reply.headers[name];
    if (corsOrigins.includes(call.headers.origin)) reply.headers["access-control-allow-origin"] = call.headers.origin;
    // S3 admits that a key is missing only to one who may list the bucket.
    if (reply.status === 404) call.demand("s3:ListBucket", arnOf("s3", bucket));
    return reply;
  };
}
