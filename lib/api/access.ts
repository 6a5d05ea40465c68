import type { Engine } from "../engine/engine.ts";
import { findKey, ROLES, type Role } from "../engine/keys/keys.ts";
import { findWatchedRun, isToken } from "../engine/keys/tokens.ts";
import { spendRate } from "../engine/keys/usage.ts";
import { BULK_FUNCTION, belongsTo, isDeleting, type RunRecord } from "../engine/runs/record.ts";
import { getRun } from "../engine/runs/stored.ts";
import { readFlags } from "../engine/storage/flags.ts";
import { getWorkflow, type WorkflowRecord } from "../engine/workflows/record.ts";
import { noWorkflow } from "../engine/workflows/requests.ts";
import { DEFAULT_USER } from "../rules/catalog.ts";
import { Refusal } from "../rules/refusal.ts";
import { quote } from "../rules/suggest.ts";
import { checkUser } from "../rules/text.ts";
import type { Caller, Request, Route, Services } from "./route.ts";

const CHALLENGE = { "www-authenticate": "Bearer" };

async function identify({ engine, usage }: Services, authorization: string | undefined): Promise<Caller> {
  const [, secret] = /^Bearer +(\S+) *$/i.exec(authorization ?? "") ?? [];
  const isOpen = engine.settings.openWithoutKey;
  // An open server passes over a header that is none of its keys' business, but holds a key to its role.
  if (isOpen && !secret?.startsWith("cog_")) return { role: "admin", user: null, keyId: null };
  if (!secret)
    throw new Refusal(
      401,
      'This needs a key, as the header "Authorization: Bearer cog_...". Make one with `cog keys create`',
      null,
      CHALLENGE,
    );
  if (isToken(secret)) {
    const onlyRun = await findWatchedRun(engine, secret);
    if (!onlyRun) throw new Refusal(401, "This token is unknown, or has expired", null, CHALLENGE);
    return { role: "read", user: null, keyId: null, onlyRun };
  }
  const key = await findKey(engine, secret);
  if (!key) throw new Refusal(401, "This key is unknown, or was revoked", null, CHALLENGE);
  const waitMs = await spendRate(engine, key);
  await usage.count(key.id, waitMs > 0);
  if (waitMs > 0) {
    const seconds = String(Math.ceil(waitMs / 1000));
    const limit = `${key.rateLimit?.limit} requests per ${key.rateLimit?.per}`;
    throw new Refusal(429, `This key is limited to ${limit}. Try again in ${seconds} s`, null, {
      "retry-after": seconds,
    });
  }
  return { role: key.role, user: key.user, keyId: key.id };
}

function checkRole({ role }: Caller, lowest: Role): void {
  if (ROLES.indexOf(role) >= ROLES.indexOf(lowest)) return;
  throw new Refusal(403, `This needs a key with the role "${lowest}", and yours has "${role}"`);
}

/** Who calls, if they may call this route now. */
export async function admitCaller(
  services: Services,
  route: Route,
  authorization: string | undefined,
): Promise<Caller> {
  if (route.role === "anyone") return { role: "read", user: null, keyId: null };
  const caller = await identify(services, authorization);
  if (caller.onlyRun && !route.takesToken)
    throw new Refusal(403, "A run's token reads only that run's status, progress, result and stream");
  checkRole(caller, route.role);
  if (route.isGlobal && caller.user !== null)
    throw new Refusal(403, "This affects every user, so it needs a key that is bound to none");
  if (route.startsWork) await refuseInPanic(services.engine, { tellsWhy: true });
  return caller;
}

/** The reason is only for those who have a key. */
export async function refuseInPanic(engine: Engine, { tellsWhy }: { tellsWhy: boolean }): Promise<void> {
  // A panic that was just resolved must not turn work away, so it is read again.
  const panic = (await readFlags(engine)).panic && (await readFlags(engine, { fresh: true })).panic;
  if (!panic) return;
  const message = tellsWhy
    ? `A panic has stopped everything: ${JSON.parse(panic.reason)}`
    : "Stopped for now. Try again later";
  throw new Refusal(503, message, null, { "retry-after": "60" });
}

/** A bound key acts as its user, whatever the request says. */
export function actingUser({ user }: Caller, asked: unknown): string {
  return user ?? checkUser(asked ?? DEFAULT_USER);
}

export function mayRead({ user }: Caller, item: { user: string }): boolean {
  return user === null || item.user === user;
}

type Access = Pick<Request, "engine" | "caller">;

function maySee({ user, onlyRun }: Caller, run: RunRecord): boolean {
  if (onlyRun) return run.id === onlyRun.id && run.order === onlyRun.order;
  return user === null || belongsTo(run, user);
}

export async function visibleRun({ engine, caller }: Access, id: string): Promise<RunRecord> {
  const run = /^\w{1,64}$/.test(id) ? await getRun(engine, id) : undefined;
  if (!run || isDeleting(run) || !maySee(caller, run)) throw new Refusal(404, `No run ${quote(id)}`);
  return run;
}

/** A bulk job is as much an admin's to cancel or retry as to start. */
export async function changeableRun(access: Access, id: string): Promise<RunRecord> {
  const run = await visibleRun(access, id);
  if (run.functionName === BULK_FUNCTION) checkRole(access.caller, "admin");
  return run;
}

export async function visibleWorkflow({ engine, caller }: Access, name: string): Promise<WorkflowRecord> {
  const workflow = await getWorkflow(engine, name);
  if (!workflow || !mayRead(caller, workflow)) throw noWorkflow(name);
  return workflow;
}
