import { derivedId } from "../../rules/ids.ts";
import type { LambdaCall } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { type CallbackRecord, lookAtCallback } from "../events/callbacks.ts";
import { lookAtEvent } from "../events/look.ts";
import type { FirstEvent, SentEvent } from "../events/record.ts";
import { startRunForAws } from "../events/start-runs.ts";
import { lookAtOrphanedWatch } from "../gates/deploys.ts";
import type { Gate } from "../gates/gate.ts";
import { lookAtGate } from "../gates/look.ts";
import { lookAtSingleton, type Singleton } from "../gates/singleton.ts";
import type { Watch } from "../gates/watch.ts";
import type { Audit } from "../joins/audit.ts";
import { lookAtGroup } from "../joins/look.ts";
import type { Group } from "../joins/record.ts";
import { lookAtAudit } from "../lifecycle/audit.ts";
import { bulkFunction } from "../lifecycle/bulk.ts";
import { lookAtNotice, type Notice, notify } from "../notices/notices.ts";
import { lookAtTagEntry, type TagEntry } from "../runs/tags.ts";
import { awaitHint, decodeMessage, type Hint, isDue } from "../storage/hints.ts";
import { dropValue, type StoredValue } from "../storage/store.ts";
import { lookAtWorkflow } from "../workflows/look.ts";
import type { WorkflowRecord } from "../workflows/record.ts";
import { follow } from "./follow.ts";
import { lookOrGiveUp } from "./give-up.ts";
import { lookAtRun } from "./look-at-run.ts";
import { sweep } from "./sweep.ts";

type ClockItem =
  Group | Audit | Gate | SentEvent | FirstEvent | CallbackRecord | Notice | StoredValue | Singleton | Watch | TagEntry;

async function lookAtItem(engine: Engine, call: LambdaCall, hint: Hint): Promise<void> {
  const item = await engine.table.get<ClockItem>(hint);
  // A timer for a `dueAt` that has since moved is out of date.
  if (!item || (hint.at !== undefined && !isDue(engine, item))) return;
  if (item.kind === "group") await follow(engine, await lookAtGroup(engine, item), call.deadline);
  else if (item.kind === "audit") await follow(engine, await lookAtAudit(engine, item), call.deadline);
  else if (item.kind === "gate") await lookAtGate(engine, item);
  else if (item.kind === "event") await follow(engine, await lookAtEvent(engine, item), call.deadline);
  else if (item.kind === "callback") await lookAtCallback(engine, item);
  else if (!isDue(engine, item)) return;
  else if (item.kind === "singleton") await lookAtSingleton(engine, item);
  else if (item.kind === "watch") await lookAtOrphanedWatch(engine, item);
  else if (item.kind === "notice") await lookAtNotice(engine, item);
  else if (item.kind === "tag") await lookAtTagEntry(engine, item);
  else if (item.kind === "value") await dropValue(engine, item);
}

async function look(engine: Engine, call: LambdaCall, hint: Hint): Promise<void> {
  if (hint.pk.startsWith("workflow#"))
    return lookAtWorkflow(engine, hint, await engine.table.get<WorkflowRecord>(hint));
  if (!hint.pk.startsWith("run#") || hint.sk !== "run") return lookAtItem(engine, call, hint);
  await follow(engine, await lookAtRun(engine, hint, { ...call, definition: bulkFunction(engine) }), call.deadline);
}

/** E-mail has had the alarm from SNS already. */
function forwardAlarm(engine: Engine, body: string): Promise<void> {
  const { AlarmName, AlarmDescription, NewStateValue, NewStateReason, StateChangeTime } = JSON.parse(body);
  const message = {
    title: `[${engine.settings.environment}] ${NewStateValue}: ${AlarmName}`,
    message: [AlarmDescription, NewStateReason].filter(Boolean).join("\n"),
  };
  return notify(engine, derivedId("alarm", AlarmName, StateChangeTime ?? null), message, { email: false });
}

/** What the clock does with one message: all the engine's work that needs no function of the user's. */
export async function readAsClock(engine: Engine, call: LambdaCall, body: string): Promise<void> {
  const message = decodeMessage(body);
  if (message.sweep) await sweep(engine, call.deadline);
  else if (message.AlarmName) await forwardAlarm(engine, body);
  else if (message.event) await startRunForAws(engine, message);
  else if (await awaitHint(engine, message)) await lookOrGiveUp(engine, message, () => look(engine, call, message));
}
