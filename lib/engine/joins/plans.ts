import pMap from "p-map";
import { inChunks } from "../../aws/connect.ts";
import { inputAt, type Plan } from "../../rules/calls/template.ts";
import { failure } from "../../rules/failure.ts";
import type { Json } from "../../rules/json.ts";
import { checkBytes, jsonBytes, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { isInS3, loadPayload, type Payload, storePayload } from "../storage/payloads.ts";
import { childId, type Group, presetOf } from "./record.ts";

// A loop's children are started a few at a time, so its plan is also stored in pages, each a plan of its own.
// Otherwise each start would read the inputs of all.

const PAGE_BYTES = 16 * 1024;
const MAX_PAGES = 256;
const CACHED_MS = 30_000;

export type StoredPlan = Pick<Group, "plan" | "pageSize">;

export interface ChildInput {
  /** JSON text. */
  input: string;
  /** Set where the input is too large. */
  preset?: Group["preset"];
}

const pageOf = (object: string, size: number, page: number): string => `${object}.${size}.${page}`;

/** `atOnce` is how many children are started together. */
export async function storePlan(engine: Engine, folder: string, whole: Plan, atOnce: number): Promise<StoredPlan> {
  const plan = await storePayload(engine, folder, JSON.stringify(whole));
  const { elements } = whole;
  if (!isInS3(plan) || !elements || elements.length <= atOnce) return { plan };
  const pageBytes = Math.max(PAGE_BYTES, 2 * jsonBytes(whole.template), plan.bytes / MAX_PAGES);
  const pageSize = Math.ceil((elements.length * pageBytes) / plan.bytes);
  if (pageSize >= elements.length) return { plan };
  const put = (part: Json[], page: number): Promise<unknown> =>
    engine.blobs.put(
      pageOf(plan.object, pageSize, page),
      [JSON.stringify({ ...whole, elements: part })],
      "application/json",
    );
  await pMap(inChunks(elements, pageSize), put, { concurrency: 32 });
  return { plan, pageSize };
}

/** For what never changes once it is stored, and is read again as each child ends. */
export function recallPayload<Value>(engine: Engine, payload: Payload | undefined): Promise<Value> {
  const load = (): Promise<Value> => loadPayload<Value>(engine, payload);
  return isInS3(payload) ? engine.memory.recall(payload.object, CACHED_MS, load) : load();
}

/** The part of the plan that holds this child, and the child's index in it. */
export async function readPlanAt(
  engine: Engine,
  { plan, pageSize }: StoredPlan,
  index: number,
): Promise<[Plan, number]> {
  if (!pageSize || !isInS3(plan)) return [await recallPayload<Plan>(engine, plan), index];
  const object = pageOf(plan.object, pageSize, Math.floor(index / pageSize));
  return [await recallPayload<Plan>(engine, { ...plan, object }), index % pageSize];
}

/** Sized before it is built: an element may go into any number of holes. */
export function inputOf(plan: Plan, index: number): ChildInput {
  try {
    const added = plan.holes.length * (jsonBytes(plan.elements?.[index] ?? null) - jsonBytes(null));
    checkBytes("The input", jsonBytes(plan.template) + added, LIMITS.resultBytes);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { input: "null", preset: presetOf("failed", failure("CallError", error.message)) };
  }
  return { input: JSON.stringify(inputAt(plan, index)) };
}

/** Gives the id of the child at each index. */
export async function childIds(engine: Engine, group: Group): Promise<(index: number) => string> {
  const numbers = await recallPayload<number[] | null>(engine, group.numbers);
  return (index) => childId(group, numbers?.[index] ?? index);
}
