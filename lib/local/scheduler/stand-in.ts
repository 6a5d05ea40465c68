import { SECOND } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";
import { toIso } from "../../rules/instant.ts";
import type { Expression } from "./dialect.ts";
import {
  addressShape,
  checkDefinition,
  type Definition,
  expressionOf,
  groupListShape,
  groupShape,
  listShape,
  readRequest,
  reject,
  SchedulerError,
  scheduleShape,
} from "./requests.ts";

export interface Tick {
  at: number;
  name: string;
  group: string;
  targetArn: string;
  roleArn: string;
  input: string;
}

export type HeldSchedule = Definition & { Arn: string; CreationDate: Date; LastModificationDate: Date };

interface Held {
  definition: Definition;
  createdAt: number;
  modifiedAt: number;
  /** Of a saved schedule, it is read when it is first needed: reading thousands takes seconds. */
  expression?: Expression;
  nextAt: number | undefined;
}

interface Saved {
  version: 1;
  groups: string[];
  schedules: Omit<Held, "expression">[];
}

const ARN_PREFIX = "arn:aws:scheduler:us-east-1:000000000000:";
const keyOf = ({ GroupName, Name }: Pick<Definition, "GroupName" | "Name">): string => `${GroupName}/${Name}`;
const arnOf = (definition: Definition): string => `${ARN_PREFIX}schedule/${keyOf(definition)}`;
const groupOf = (Name: string) => ({ Name, Arn: `${ARN_PREFIX}schedule-group/${Name}`, State: "ACTIVE" });

/** A rate counts from its StartDate or else from its last change, and so fires at once. */
function tickAfter(held: Omit<Held, "nextAt">, afterMs: number): number | undefined {
  if (held.definition.State === "DISABLED") return undefined;
  held.expression ??= expressionOf(held.definition);
  const { definition, expression, modifiedAt } = held;
  if (expression.kind === "at") return expression.at > afterMs ? expression.at : undefined;
  const start = definition.StartDate?.getTime() ?? modifiedAt - (modifiedAt % SECOND);
  const after = Math.max(afterMs, start - 1);
  const at =
    expression.kind === "cron"
      ? expression.next(after)
      : start + (Math.floor((after - start) / expression.periodMs) + 1) * expression.periodMs;
  return at !== undefined && at <= (definition.EndDate?.getTime() ?? Infinity) ? at : undefined;
}

function tickOf(definition: Definition, at: number): Tick {
  const { Name: name, GroupName: group, Target } = definition;
  const arn = arnOf(definition);
  const time = toIso(at).replace(".000Z", "Z");
  const attributes: Record<string, () => string> = {
    "scheduled-time": () => time,
    "schedule-arn": () => arn,
    "execution-id": () => derivedId(arn, at),
    "attempt-number": () => "1",
  };
  const input =
    Target.Input?.replace(/<aws\.scheduler\.([a-z]+-[a-z]+)>/g, (token, key: string) => attributes[key]?.() ?? token) ??
    JSON.stringify({
      version: "0",
      "detail-type": "Scheduled Event",
      source: "aws.scheduler",
      time,
      resources: [arn],
      detail: "{}",
    });
  return { at, name, group, targetArn: Target.Arn, roleArn: Target.RoleArn, input };
}

function describe({ definition, createdAt, modifiedAt }: Held): HeldSchedule {
  const dates = { CreationDate: new Date(createdAt), LastModificationDate: new Date(modifiedAt) };
  return { ...structuredClone(definition), Arn: arnOf(definition), ...dates };
}

function pageOf<Item extends { Arn: string; Name: string }>(
  items: Item[],
  input: unknown,
): [Item[], string | undefined] {
  const { NamePrefix, NextToken = "", MaxResults } = readRequest(groupListShape, input);
  const rest = items.filter(({ Arn, Name }) => Name.startsWith(NamePrefix) && Arn > NextToken);
  const page = rest.sort((a, b) => (a.Arn < b.Arn ? -1 : 1)).slice(0, MaxResults);
  return [page, rest.length > page.length ? page.at(-1)?.Arn : undefined];
}

/** EventBridge Scheduler in memory. It has no timer: its owner asks what is due. */
export class SchedulerStandIn {
  readonly #now: () => number;
  readonly #groups = new Set(["default"]);
  readonly #schedules = new Map<string, Held>();
  /** Unset after a change, so that asking often costs nothing with thousands of schedules. */
  #soonest: number | undefined;

  /** Ticks that fell between `save()` and now are lost, as in an outage. */
  constructor({ now, saved }: { now: () => number; saved?: string }) {
    this.#now = now;
    if (!saved) return;
    const { groups, schedules }: Saved = JSON.parse(saved);
    for (const group of groups) this.#groups.add(group);
    for (const schedule of schedules) {
      const definition = readRequest(scheduleShape, schedule.definition);
      const held: Held = { ...schedule, definition };
      if ((held.nextAt ?? 0) <= now()) held.nextAt = tickAfter(held, now());
      this.#schedules.set(keyOf(definition), held);
    }
  }

  /** Takes and gives the SDK's shapes, and throws errors that have AWS's names. */
  call(operation: string, input: unknown): Record<string, unknown> {
    switch (operation) {
      case "CreateSchedule":
      case "UpdateSchedule":
        return this.#put(input, operation === "CreateSchedule");
      case "GetSchedule":
        return describe(this.#find(readRequest(addressShape, input)));
      case "DeleteSchedule":
        this.#schedules.delete(keyOf(this.#find(readRequest(addressShape, input)).definition));
        this.#soonest = undefined;
        return {};
      case "ListSchedules":
        return this.#listSchedules(input);
      case "CreateScheduleGroup":
        return this.#createGroup(readRequest(groupShape, input).Name);
      case "GetScheduleGroup":
        return groupOf(this.#findGroup(readRequest(groupShape, input).Name));
      case "DeleteScheduleGroup":
        return this.#deleteGroup(readRequest(groupShape, input).Name);
      case "ListScheduleGroups": {
        const [ScheduleGroups, NextToken] = pageOf([...this.#groups].map(groupOf), input);
        return { ScheduleGroups, NextToken };
      }
      default:
        return reject(`The local Scheduler has no operation ${operation}.`);
    }
  }

  /** The ticks since the last call, earliest first. */
  due(): Tick[] {
    const now = this.#now();
    if ((this.nextDue() ?? Infinity) > now) return [];
    const ticks: Tick[] = [];
    for (const [key, held] of this.#schedules) {
      while (held.nextAt !== undefined && held.nextAt <= now) {
        ticks.push(tickOf(held.definition, held.nextAt));
        held.nextAt = tickAfter(held, held.nextAt);
        if (held.nextAt === undefined && held.definition.ActionAfterCompletion === "DELETE")
          this.#schedules.delete(key);
      }
    }
    this.#soonest = undefined;
    return ticks.sort((a, b) => a.at - b.at);
  }

  /** In the past, if a tick is waiting for `due()`. */
  nextDue(): number | undefined {
    this.#soonest ??= [...this.#schedules.values()].reduce(
      (least, { nextAt }) => Math.min(least, nextAt ?? Infinity),
      Infinity,
    );
    return this.#soonest === Infinity ? undefined : this.#soonest;
  }

  list(group: string): HeldSchedule[] {
    return [...this.#schedules.values()].filter(({ definition }) => definition.GroupName === group).map(describe);
  }

  save(): string {
    const schedules = [...this.#schedules.values()].map(({ expression: _, ...held }) => held);
    return JSON.stringify({ version: 1, groups: [...this.#groups], schedules } satisfies Saved);
  }

  #findGroup(group: string): string {
    if (this.#groups.has(group)) return group;
    throw new SchedulerError("ResourceNotFoundException", `Schedule group ${group} does not exist.`);
  }

  #find(address: Pick<Definition, "GroupName" | "Name">): Held {
    this.#findGroup(address.GroupName);
    const held = this.#schedules.get(keyOf(address));
    if (!held) throw new SchedulerError("ResourceNotFoundException", `Schedule ${address.Name} does not exist.`);
    return held;
  }

  /** An update replaces everything: what it leaves out goes back to its default. */
  #put(input: unknown, isNew: boolean): { ScheduleArn: string } {
    const now = this.#now();
    const { ClientToken: _, ...definition } = readRequest(scheduleShape, input);
    const expression = expressionOf(definition);
    checkDefinition(definition, expression, now);
    this.#findGroup(definition.GroupName);
    if (isNew && this.#schedules.has(keyOf(definition))) {
      throw new SchedulerError("ConflictException", `Schedule ${definition.Name} already exists.`);
    }
    const held = { definition, expression, createdAt: isNew ? now : this.#find(definition).createdAt, modifiedAt: now };
    // An at() that has passed still fires, carrying its own time.
    const nextAt = tickAfter(held, expression.kind === "cron" ? now : -Infinity);
    this.#schedules.set(keyOf(definition), { ...held, nextAt });
    this.#soonest = undefined;
    return { ScheduleArn: arnOf(definition) };
  }

  #listSchedules(input: unknown): Record<string, unknown> {
    const wanted = readRequest(listShape, input);
    if (wanted.GroupName) this.#findGroup(wanted.GroupName);
    const summaries = [...this.#schedules.values()]
      .map(({ definition, createdAt, modifiedAt }) => ({
        Arn: arnOf(definition),
        Name: definition.Name,
        GroupName: definition.GroupName,
        State: definition.State,
        CreationDate: new Date(createdAt),
        LastModificationDate: new Date(modifiedAt),
        Target: { Arn: definition.Target.Arn },
      }))
      .filter(
        ({ GroupName, State }) => GroupName === (wanted.GroupName ?? GroupName) && State === (wanted.State ?? State),
      );
    const [Schedules, NextToken] = pageOf(summaries, input);
    return { Schedules, NextToken };
  }

  #createGroup(group: string): { ScheduleGroupArn: string } {
    if (this.#groups.has(group))
      throw new SchedulerError("ConflictException", `Schedule group ${group} already exists.`);
    this.#groups.add(group);
    return { ScheduleGroupArn: groupOf(group).Arn };
  }

  #deleteGroup(group: string): Record<string, never> {
    if (group === "default") reject("The default schedule group cannot be deleted.");
    this.#groups.delete(this.#findGroup(group));
    for (const [key, { definition }] of this.#schedules)
      if (definition.GroupName === group) this.#schedules.delete(key);
    this.#soonest = undefined;
    return {};
  }
}
