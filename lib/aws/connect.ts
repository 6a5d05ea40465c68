import { fitWaitMs, MAX_TRIES, retryStrategy } from "./patience.ts";
import { Sha256 } from "./sha256.ts";
import { Transport } from "./transport.ts";

export type Service = "dynamodb" | "sqs" | "s3" | "scheduler" | "ssm" | "sns";

/** Without these the SDK reads the environment, as it does in a Lambda. */
export interface ClientConfig {
  region?: string;
  credentials?: { accessKeyId: string; secretAccessKey: string };
  endpoints?: Partial<Record<Service, string>>;
}

export interface ClientOptions {
  region?: string;
  credentials?: ClientConfig["credentials"];
  endpoint?: string;
  useFipsEndpoint?: boolean;
  useDualstackEndpoint?: boolean;
  maxAttempts: number;
  cacheMiddleware?: boolean;
  sha256?: typeof Sha256;
  retryStrategy?: typeof retryStrategy;
  requestHandler?: Transport;
}

/** Makes a service's client. Simulations pass their own, whose `send` never leaves the process. */
export type Connect = <Client extends object>(service: Service, create: (options: ClientOptions) => Client) => Client;

/** Without the cache, each call sorts the SDK's middleware anew, which is an eighth of its time. */
const FOR_EVERY_RUN = { cacheMiddleware: true, sha256: Sha256 };

export function connectWith({ region, credentials, endpoints }: ClientConfig = {}): Connect {
  return (service, create) =>
    create({
      region,
      credentials,
      endpoint: endpoints?.[service],
      // A profile may turn these on, and the SDK refuses them beside an endpoint.
      ...(endpoints && { useFipsEndpoint: false, useDualstackEndpoint: false }),
      maxAttempts: MAX_TRIES,
      retryStrategy,
      ...((service === "dynamodb" || service === "sqs") && FOR_EVERY_RUN),
      requestHandler: new Transport(service === "s3"),
    });
}

/** Loads on first use, such as a rarely used part of the SDK that would slow every cold start. A failure is not kept. */
export function lazily<Value>(load: () => Promise<Value>): () => Promise<Value> {
  let loading: Promise<Value> | undefined;
  return () => {
    loading ??= load().catch((error: unknown) => {
      loading = undefined;
      throw error;
    });
    return loading;
  };
}

export function isError(error: unknown, ...names: string[]): boolean {
  return names.includes(Object(error).name);
}

/** For `catch`: gives nothing for an error of one of these names, and throws any other. */
export function unless(...names: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!isError(error, ...names)) throw error;
  };
}

/** The wait before resending what a batch call left undone. */
export type Pause = (ms: number) => Promise<void>;

const BATCH_TRIES = 8;

/** Batch calls answer 200 with part of their work undone. `send` returns that part. */
export async function untilDone<Part>(
  what: string,
  parts: Part[],
  pause: Pause,
  send: (parts: Part[]) => Promise<Part[]>,
): Promise<void> {
  let left = await send(parts);
  for (let tries = 1; left.length > 0; tries++) {
    if (tries === BATCH_TRIES) {
      const error = new Error(`${what} left ${left.length} entries undone after ${tries} tries`);
      throw Object.assign(error, { name: "BatchThrottled" });
    }
    await pause(fitWaitMs(10 * 2 ** tries));
    left = await send(left);
  }
}

export function inChunks<Element>(elements: readonly Element[], size: number): Element[][] {
  return Array.from({ length: Math.ceil(elements.length / size) }, (_, at) =>
    elements.slice(at * size, (at + 1) * size),
  );
}
