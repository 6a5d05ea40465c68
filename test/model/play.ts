import { DAY, HOUR, MINUTE, parseDuration } from "../../lib/rules/duration.ts";
import { createDeployment } from "../support/deployment.ts";
import { Ledger } from "./ledger.ts";
import { ACTIONS, deploy, look, resumeAll, retry } from "./operator.ts";
import { judgeEnds } from "./outcomes.ts";
import { leavesOf } from "./programs.ts";
import { LIMITS } from "./promises/limits.ts";
import { RUNS } from "./promises/runs.ts";
import { STOPS } from "./promises/stops.ts";
import { TRIGGERED } from "./promises/triggers.ts";
import { TURNS } from "./promises/turns.ts";
import { UNDOS } from "./promises/undos.ts";
import { interpret } from "./reference.ts";

/** What the docs promise across runs. Each gives a description of every breach that the ledger shows. */
const INVARIANTS = { ...RUNS, ...LIMITS, ...TURNS, ...STOPS, ...UNDOS, ...TRIGGERED };

/** Less than the retention, so that every end is seen. */
const LOOK_EVERY_MS = 20 * DAY;
/** In one stretch of waiting. Work that never comes to rest would take hours to play through a month. */
const MAX_CALLS = 150_000;

/** A paused function's runs wait in a line, which takes too long to play for days. */
const MAX_PAUSE_MS = 2 * HOUR;

class Halt extends Error {}

function createScene(story, options) {
  const cog = createDeployment([], options);
  const { world, troubles } = cog;
  const ledger = new Ledger(world, Object.values(story.skewMs ?? {}).some(Boolean));
  const scene = { ...cog, ledger, workflow: story.workflow, outside: { isMended: false }, paused: new Set(), calls: 0 };
  world.onProcess = (process) => {
    const roleOf = (role) => (role in story.programs ? "workers" : role === "api" ? "api" : "clock");
    process.skewMs = story.skewMs?.[roleOf(process.role)] ?? 0;
  };
  world.intercept = (_, perform) => {
    if (++scene.calls > MAX_CALLS || troubles.length > 0)
      Object.assign(world, { isDelivering: false, hasSweeper: false });
    return perform();
  };
  return scene;
}

/** A run may stay as long as its ancestors do. */
function isOverdue({ world, ledger }, { id }) {
  const ends = ledger
    .lineOf(id)
    .map((each) => ledger.runs.get(each))
    .map((run) => run?.view.finishedAt ?? run?.gone?.at ?? world.now);
  return ends.every((end) => world.now > new Date(end).getTime() + world.settings.retentionMs + 2 * DAY);
}

async function wait(scene, ms) {
  const { world, ledger, troubles } = scene;
  let left = ms;
  do {
    const stretch = Math.min(left, LOOK_EVERY_MS);
    left -= stretch;
    scene.calls = 0;
    await world.advance(stretch);
    const [trouble] = [...troubles, ...world.queues.deadLetters.map((letter) => JSON.stringify(letter))];
    ledger.require(!trouble, "the engine meets no error of its own", () => trouble);
    ledger.require(scene.calls <= MAX_CALLS, "the engine comes to rest", () => `it made over ${MAX_CALLS} calls`);
    await look(scene);
    const overdue = ledger.present.filter((run) => isOverdue(scene, run));
    ledger.require(overdue.length === 0, "retention holds", () => show(ledger, overdue));
    if (ledger.faults.length > 0) throw new Halt();
  } while (left > 0);
}

const unfinished = ({ ledger }) => ledger.present.filter(({ view }) => !view.finishedAt || view.undo === "running");
const show = (ledger, runs) => runs.map(({ id, view }) => `${ledger.nameOf(id)} is ${view.status}`).join(", ");

async function finish(scene) {
  const { world, ledger } = scene;
  await wait(scene, HOUR);
  // While any run goes on, some function is called at least this often.
  const spans = ledger.programs.flatMap(({ ops }) => ops.flatMap(leavesOf)).flatMap((op) => op.for ?? op.timeout ?? []);
  const quietMs = Math.max(0, ...spans.map(parseDuration)) + 6 * HOUR;
  const isStirring = () => world.now < Math.max(ledger.passes.at(-1)?.at ?? 0, ledger.acts.at(-1).at) + quietMs;
  while (unfinished(scene).length > 0 && isStirring()) await wait(scene, Math.min(quietMs, LOOK_EVERY_MS));
  ledger.require(unfinished(scene).length === 0, "every run ends", () => show(ledger, unfinished(scene)));
}

const eachProgram = (programs, change) =>
  Object.fromEntries(Object.entries(programs).map(([name, program]) => [name, { ...program, ...change }]));

/** With nothing left in the way, one retry brings any run to success. */
async function mendAndRetry(scene) {
  const { ledger } = scene;
  scene.outside.isMended = true;
  const obstacles = ["isRemoved", "schema", "debounce", "singleton", "cancelOn", "startWithin", "finishWithin"];
  await deploy(scene, eachProgram(scene.programs, Object.fromEntries(obstacles.map((name) => [name, undefined]))));
  await wait(scene, 2 * MINUTE);
  // A run that has only its calls left meets no worker, and so keeps the deadline that its function had.
  const keepsDeadline = ({ view, start }) =>
    start?.finishWithin || (start?.call && ledger.versionsOf(view.functionName)[0].finishWithin);
  const isWanted = ({ view, bulk, start }) =>
    !view.parentId && !bulk && !start?.hasHugeCall && !keepsDeadline({ view, start }) && view.status !== "succeeded";
  const roots = ledger.present.filter(isWanted);
  for (const root of roots) await retry(scene, root);
  await finish(scene);
  const left = roots.filter(isWanted);
  ledger.require(left.length === 0, "a retry succeeds once its cause is mended", () => show(ledger, left));
}

async function outliveRetention(scene) {
  const { world, ledger } = scene;
  await wait(scene, world.settings.retentionMs + 2 * DAY + HOUR);

  const parts = [...world.table.items.values()]
    .map(({ pk, sk }) => `${pk.S} ${sk.S}`)
    .filter((key) => /^(run|leaf)#/.test(key));
  const left = [...world.bucket.objects.keys(), ...parts];
  ledger.require(left.length === 0, "retention holds", () => `no run is left, but ${left.join(", ")}`);
}

async function act(scene, story) {
  await deploy(scene, story.programs);
  for (const action of story.actions) {
    scene.ledger.note(scene.ledger.actions, { action });
    await ACTIONS[action.do](scene, action);
    if (action.wait === "nothing") continue;
    const ms = parseDuration(action.wait);
    if (ms > MAX_PAUSE_MS) await resumeAll(scene);
    await wait(scene, ms);
  }
  await resumeAll(scene);
  await finish(scene);
  if (story.endsWell) await mendAndRetry(scene);
  await outliveRetention(scene);
}

/** Plays a story on the real engine. The `faults` of its ledger are the promises that were broken. */
export async function play(story, options) {
  const scene = createScene(story, options);
  const { ledger } = scene;
  await act(scene, story).catch((error) => {
    if (!(error instanceof Halt) && ledger.faults.length === 0) throw error;
  });
  ledger.forgetReborn();
  for (const run of [...ledger.runs.values()].filter(({ bulk }) => !bulk)) {
    interpret(ledger, run);
    judgeEnds(scene, run);
  }
  for (const [promise, breaches] of Object.entries(INVARIANTS))
    for (const detail of breaches(scene)) ledger.faults.push({ promise, detail });
  return scene;
}
