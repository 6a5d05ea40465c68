import { HOUR, MINUTE, parseDuration } from "../../lib/rules/duration.ts";
import { readScheduleFile } from "../../lib/rules/schedule-file/read.ts";
import { START } from "../support/deployment.ts";
import { eventData, functionOf } from "./code.ts";
import { edited } from "./edits.ts";
import { TOLERANCE_MS } from "./ledger.ts";

// What an operator does, through the API and by deploying. The answers are judged here; what follows, elsewhere.

const iso = (instant) => new Date(instant).toISOString();

/** The workflow fires each minute, and only this often, so that months may pass. */
export const OCCURRENCES = [1, 2, 3, 4].map((minutes) => iso(START - 30_000 + minutes * MINUTE));

/** Gives the reply's data, or nothing if it is one of the refusals that may come. */
async function ask({ http, ledger }, path, body, { headers, refusals = [] } = {}) {
  const { code, message, data } = await http("POST", path, body, headers);
  const isAllowed = code === 200 || refusals.includes(code);
  ledger.require(isAllowed, "a sound request is answered", () => `${path} gave ${code}: ${message}`);
  return code === 200 ? data : undefined;
}

/** Reads all runs into the ledger. */
export async function look({ runs, http, ledger }) {
  const listed = new Set((await runs()).reverse().map((view) => ledger.see(view)));
  // A list can be a moment behind.
  for (const run of ledger.present.filter((each) => !listed.has(each))) {
    const { code, data } = await http("GET", `/v1/runs/${run.id}`);
    if (code === 404) run.gone = ledger.stamp();
    else ledger.see(data);
  }
}

async function syncFile({ world, workflow, programs }) {
  if (!workflow) return;
  const [startDate, endDate] = [OCCURRENCES[0], OCCURRENCES.at(-1)];
  const entry = { ...workflow, every: "1m", startDate, endDate, functionName: "top", reqBody: { tag: "a" } };
  const { workflows } = await readScheduleFile({
    bytes: Buffer.from(JSON.stringify(programs.top.isRemoved ? {} : { flow: entry })),
    fileName: "schedule.json",
    environments: [],
    functions: world.summaries,
    checkInput: async () => [],
    now: world.now,
  });
  await world.sync(workflows);
}

export async function deploy(scene, programs) {
  const { world, ledger } = scene;
  scene.programs = programs;
  ledger.programs.push(...Object.values(programs));
  ledger.note(ledger.acts, { kind: "deploy" });
  world.provide(Object.values(programs).flatMap((program) => (program.isRemoved ? [] : functionOf(program, scene))));
  await syncFile(scene);
}

function callsOf({ call, hasHugeCall }) {
  if (hasHugeCall) return { huge: { functionName: "left", reqBody: { copies: Array(600).fill("$text") } } };
  if (!call) return undefined;
  const { fn, concurrency, onFailure, hasSequel } = call;
  return {
    loop: { functionName: fn, reqBody: { tag: "[$tags]" }, concurrency, onFailure },
    ...(hasSequel && { sequel: { functionName: "left", reqBody: { tag: "a" }, after: ["loop"] } }),
  };
}

async function start(scene, action) {
  const { world, ledger } = scene;
  const {
    fn,
    tag = "a",
    idempotencyKey,
    isLarge,
    hasHugeCall,
    user,
    priority,
    retry,
    startWithin,
    finishWithin,
  } = action;
  const { schema } = scene.programs[fn];
  const isRemoved = Object.values(scene.programs).some((each) => each.isRemoved);
  const text = hasHugeCall ? "x".repeat(2 ** 20) : isLarge && "x".repeat(5000);
  const reqBody = { tag, text, due: idempotencyKey ? undefined : world.now + 10 * MINUTE };
  const holder = idempotencyKey && ledger.present.find((run) => run.start?.idempotencyKey === idempotencyKey);
  const isOtherInput = holder && (holder.start.tag !== tag || holder.start.isLarge !== isLarge);
  const refusals = [isRemoved && [400, 404], schema === "demanding" && 400, isOtherInput && 409].flat();
  const body = {
    functionName: fn,
    reqBody,
    calls: callsOf(action),
    idempotencyKey,
    user,
    priority,
    retry,
    startWithin,
    finishWithin,
  };
  const view = await ask(scene, "/v1/runs", body, { refusals });
  if (!view) return;
  const run = ledger.see(view);
  if (!holder) run.start = action;
  else if (!isBulkAtWork(ledger))
    ledger.require(run === holder && !isOtherInput, "an idempotency key gives the first run", () => `got ${run.id}`);
}

const isBulk = ({ view }) => view.functionName === "_bulk";
const isBulkAtWork = (ledger) => ledger.present.some((run) => isBulk(run) && !run.view.finishedAt);

const AMONG = {
  all: (run) => !isBulk(run),
  roots: (run) => !isBulk(run) && !run.view.parentId,
  children: ({ view }) => view.parentId,
  bulks: isBulk,
};

async function onRun(scene, { do: kind, among, place, isBound }, suits) {
  const { ledger } = scene;
  const runs = ledger.present.filter((run) => AMONG[among](run) && suits(run.view));
  const run = runs[place % runs.length];
  if (!run) return;
  const key = { name: "bound", role: "admin", user: "defaultUser" };
  if (isBound) scene.boundKey ??= (await ask(scene, "/v1/keys", key)).key;
  const headers = isBound ? { authorization: `Bearer ${scene.boundKey}` } : {};
  const act = ledger.stamp({ kind, runId: run.id, before: new Map(ledger.present.map(({ id, view }) => [id, view])) });
  // It may have moved on since the last look, and a child cannot be retried while its parent is at work.
  const view = await ask(scene, `/v1/runs/${run.id}/${kind.replace("Run", "")}`, {}, { headers, refusals: [404, 409] });
  if (!view) return;
  ledger.acts.push(act);
  // The work of a bulk action is done anew.
  if (kind === "retry" && run.bulk) ledger.note(ledger.acts, { kind: run.bulk });
  ledger.see(view);
  const isOwn = run.view.user === "defaultUser" && !isBulk(run);
  ledger.require(!isBound || isOwn, "a key sees only its user", () => `it could ${kind} ${ledger.nameOf(run.id)}`);
}

export async function retry(scene, { id }) {
  scene.ledger.note(scene.ledger.acts, { kind: "retry", runId: id, before: new Map() });
  scene.ledger.see(await ask(scene, `/v1/runs/${id}/retry`, {}));
}

async function event(scene, { name, key, idempotencyKey }) {
  const { ledger, world } = scene;
  const first = idempotencyKey && ledger.events.findLast((each) => each.idempotencyKey === idempotencyKey && each.id);
  const data = eventData(ledger, name);
  const sent = ledger.note(ledger.events, { name, key, idempotencyKey, data });
  const headers = idempotencyKey ? { "idempotency-key": idempotencyKey } : {};
  const { id } = await ask(scene, "/v1/events", { name, key, data }, { headers });
  const hours = first ? (sent.at - first.at) / HOUR : Number.POSITIVE_INFINITY;
  const isRepeat = id === first?.id;
  ledger.require(
    isRepeat ? hours < 24.1 : hours > 23.9,
    "an event's idempotency key holds for a day",
    () => `after ${hours} hours it made ${isRepeat ? "no" : "a"} new event`,
  );
  // A repeat is no event: with no name, it fits nothing.
  Object.assign(sent, isRepeat ? { name: undefined } : { id, storedAt: world.now });
}

async function answer(scene, { place }) {
  const { ledger, world } = scene;
  const link = ledger.links.at(-1 - (place % ledger.links.length));
  if (!link) return;
  const body = { answeredAt: world.now, turn: ledger.stamp().turn };
  const { status } = await world.fetch(link.url, { method: "POST", body: JSON.stringify(body) });
  const isFirst = link.answers.length === 0;
  if (status === 200) link.answers.push(body);
  await look(scene);
  const run = ledger.runs.get(link.runId);
  const isInTime = world.now < link.at + parseDuration(link.op.timeout) - TOLERANCE_MS;
  const isOpen = isInTime && run && !run.gone && !run.view.finishedAt;
  ledger.require(
    status === 200 ? isFirst : status < 500 && !(isFirst && isOpen),
    "a callback takes its first answer, and no other",
    () => `${link.op.id} of ${ledger.nameOf(link.runId)} gave ${status}`,
  );
}

async function setPause(scene, kind, fn) {
  if (!(await ask(scene, `/v1/functions/${fn}/${kind}`, {}, { refusals: [404] }))) return;
  scene.ledger.note(scene.ledger.acts, { kind, fn });
  if (kind === "pause") scene.paused.add(fn);
  else scene.paused.delete(fn);
}

export async function resumeAll(scene) {
  const { ledger } = scene;
  for (const fn of scene.paused) await setPause(scene, "resume", fn);
  for (const { id } of ledger.present.filter(({ view }) => view.paused)) {
    ledger.note(ledger.acts, { kind: "resumeRun", runId: id });
    const view = await ask(scene, `/v1/runs/${id}/resume`, {}, { refusals: [404, 409] });
    if (view) ledger.see(view);
  }
}

async function onWorkflow(scene, kind, body) {
  if (!scene.workflow) return undefined;
  scene.ledger.note(scene.ledger.acts, { kind });
  return ask(scene, `/v1/workflows/flow/${kind}`, body, { refusals: [400, 404] });
}

export const ACTIONS = {
  start,
  event,
  answer,
  cancel: (scene, action) => onRun(scene, action, ({ finishedAt }) => !finishedAt),
  retry: (scene, action) => onRun(scene, action, (view) => view.finishedAt && view.status !== "succeeded"),
  pauseRun: (scene, action) => onRun(scene, action, ({ finishedAt }) => !finishedAt),
  resumeRun: (scene, action) => onRun(scene, action, ({ paused }) => paused),
  pause: (scene, { fn }) => setPause(scene, "pause", fn),
  resume: (scene, { fn }) => setPause(scene, "resume", fn),
  deploy: (scene, { edit }) => deploy(scene, edited(scene.programs, edit, scene.ledger.programs.length)),
  mend: (scene, { isMended }) => Object.assign(scene.outside, { isMended }),
  async bulk(scene, { action, functionName }) {
    scene.ledger.note(scene.ledger.acts, { kind: action });
    scene.ledger.see(await ask(scene, `/v1/bulk/${action}`, { functionName })).bulk = action;
  },
  async runNow(scene) {
    const view = await onWorkflow(scene, "run", {});
    if (view) scene.ledger.see(view).isByHand = true;
  },
  backfill: (scene) => onWorkflow(scene, "backfill", { from: iso(START), to: iso(scene.world.now - 10_000) }),
  changeUser(scene, { user }) {
    scene.workflow &&= { ...scene.workflow, user };
    return syncFile(scene);
  },
};
