import { setTimeout as sleep } from "node:timers/promises";
import type { CloudFormationCustomResourceEvent, CloudFormationCustomResourceResponse, Context } from "aws-lambda";
import { Blobs } from "../aws/blobs.ts";
import { type Connect, connectWith } from "../aws/connect.ts";
import { setbackOf } from "../aws/patience.ts";
import { fromVariables } from "../aws/settings.ts";
import { createEngine } from "../engine/engine.ts";
import { syncWorkflows } from "../engine/workflows/sync.ts";

/** What the asset holds. After a rollback this code may be handed an older Cog's asset, so it can only grow. */
export type SyncInput = Parameters<typeof syncWorkflows>[1];

/** Where the asset is. */
export interface SyncProperties {
  Bucket: string;
  Key: string;
  /** A table that the stack did not make, so that a change of it brings a sync. */
  Table?: string;
}

export interface GuardProperties {
  Table: string;
}

type Request<Properties = SyncProperties | GuardProperties> = CloudFormationCustomResourceEvent<Properties>;
type Outcome = { Status: "SUCCESS"; Data?: Record<string, number> } | { Status: "FAILED"; Reason: string };

const PHYSICAL_ID = "cog-workflows";
const RESPONSE_BYTES = 4096;
const RESPONSE_TRIES = 4;
const RESPONSE_TIMEOUT_MS = 5000;
/** Kept back from the Lambda's time: with no answer, the deploy hangs until CloudFormation gives up. */
const RESERVE_MS = 30_000;

/** Lambda freezes what is unfinished and thaws it in the next invocation, where it would undo a rollback. */
function connectUntil(signal: AbortSignal): Connect {
  const connect = connectWith();
  return (service, create) => {
    const client = connect(service, create);
    const send = Object(client).send.bind(client);
    return Object.assign(client, { send: (command: object) => send(command, { abortSignal: signal }) });
  };
}

async function syncOnce(request: Request<SyncProperties>, outer: AbortSignal): Promise<Record<string, number>> {
  const { Bucket, Key, Table } = request.ResourceProperties;
  const isOtherTable = Table !== (request.RequestType === "Update" ? request.OldResourceProperties.Table : undefined);
  const done = new AbortController();
  try {
    const connect = connectUntil(AbortSignal.any([outer, done.signal]));
    const engine = createEngine(fromVariables(process.env), { connect });
    const input: SyncInput = JSON.parse(String(await new Blobs(connect, Bucket).get(Key)));
    // Against what the table holds, never against the old properties: a failed Update may have done half its work.
    return { ...(await syncWorkflows(engine, input, { isOtherTable })) };
  } finally {
    done.abort();
  }
}

/** How many passes an error is worth. Each keeps what the last one did. */
function passesFor(error: unknown): number {
  // IAM can take some seconds to apply a policy that this deploy has made.
  if (/^AccessDenied/.test(Object(error).name)) return 4;
  // A busy account can be throttled for much longer than a call is tried.
  return setbackOf(error) ? Number.POSITIVE_INFINITY : 1;
}

/** Tries `work` until it is done, has failed for good, or the Lambda's time is nearly over. */
async function persist<Result>(context: Context, work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const done = new AbortController();
  const { signal } = done;
  let lastError = "";
  const overdue = async (): Promise<never> => {
    await sleep(Math.max(0, context.getRemainingTimeInMillis() - RESERVE_MS), undefined, { signal });
    throw new Error(`It ran out of time${lastError && `, last with ${lastError}`}`);
  };
  const passes = async (): Promise<Result> => {
    for (let pass = 1; ; pass++) {
      try {
        return await work(signal);
      } catch (error) {
        if (pass >= passesFor(error)) throw error;
        lastError = String(error);
        console.warn(`The sync will be tried again: ${error}`);
        await sleep(1000 * Math.min(8, 2 ** pass), undefined, { signal });
      }
    }
  };
  try {
    return await Promise.race([passes(), overdue()]);
  } finally {
    done.abort();
  }
}

/** It never fails: that would block a stack's deletion, and a table that stays protected is reported by itself. */
async function guardTable(request: Request<GuardProperties>, context: Context): Promise<Outcome> {
  if (request.RequestType === "Delete") {
    await persist(context, async (signal) => {
      const { unprotectIfCreateFailed } = await import("../aws/protection.ts");
      await unprotectIfCreateFailed(request.StackId, request.ResourceProperties.Table, signal);
    }).catch(console.error);
  }
  return { Status: "SUCCESS" };
}

async function sync(request: Request<SyncProperties>, context: Context): Promise<Outcome> {
  // Schedules go with their group and workflows with their table, which production keeps. Removing them here would
  // also undo a sync: when the resource is renamed, the old one's Delete follows the new one's Create.
  if (request.RequestType === "Delete") return { Status: "SUCCESS" };
  try {
    const Data = await persist(context, (signal) => syncOnce(request, signal));
    return { Status: "SUCCESS", Data };
  } catch (error) {
    console.error(error);
    return { Status: "FAILED", Reason: `schedule.json was not synced: ${Object(error).message}` };
  }
}

function bodyOf(request: Request, outcome: Outcome): Buffer {
  const response: CloudFormationCustomResourceResponse = {
    ...outcome,
    // A new id would bring a Delete for the old one, and a Delete must echo its own, even an invented one.
    PhysicalResourceId: request.RequestType === "Create" ? PHYSICAL_ID : request.PhysicalResourceId,
    StackId: request.StackId,
    RequestId: request.RequestId,
    LogicalResourceId: request.LogicalResourceId,
  };
  const body = Buffer.from(JSON.stringify(response));
  if (body.length <= RESPONSE_BYTES || outcome.Status === "SUCCESS") return body;
  const kept = outcome.Reason.slice(0, Math.floor(outcome.Reason.length * 0.75)).toWellFormed();
  return bodyOf(request, { ...outcome, Reason: `${kept}... (the logs have the rest)` });
}

async function respond(url: string, body: Buffer): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      // The URL is signed for no content type. fetch adds one to a string, but not to bytes.
      const reply = await fetch(url, {
        method: "PUT",
        body: new Uint8Array(body),
        signal: AbortSignal.timeout(RESPONSE_TIMEOUT_MS),
      });
      await reply.body?.cancel();
      if (reply.ok) return;
      throw new Error(`CloudFormation answered ${reply.status}`);
    } catch (error) {
      if (tries === RESPONSE_TRIES) throw error;
      await sleep(250 * 2 ** tries);
    }
  }
}

/** The custom resources that sync schedule.json and guard the table. It always answers, whatever goes wrong. */
export async function handler(request: Request, context: Context): Promise<void> {
  const outcome =
    request.ResourceType === "Custom::CogTableGuard"
      ? await guardTable(request as Request<GuardProperties>, context)
      : await sync(request as Request<SyncProperties>, context);
  console.log(JSON.stringify({ level: "INFO", message: `Sync: ${request.RequestType}`, ...outcome }));
  await respond(request.ResponseURL, bodyOf(request, outcome));
}
