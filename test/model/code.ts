import { once } from "node:events";
import { defineFunction, FatalError } from "cog-workflows";
import * as z from "zod";
import { parseDuration } from "../../lib/rules/duration.ts";
import { currentProcess } from "../../lib/testing/process.ts";
import { CANCEL_ON, TRIGGERS } from "./programs.ts";

// Makes real functions of programs. They write all that they see in the ledger.

class SoldOut extends Error {}

export const ERROR_MESSAGE = "the other side is down";
export const CALL_TAGS = ["a", "b", "c"];

/** It is also a function's input. */
export function eventData({ events }, name) {
  const event = events.length + 1;
  return { event, name, tag: "a", plan: { tier: ["pro", "free", "team"][event % 3] } };
}

const ERRORS = {
  plain: () => new Error(ERROR_MESSAGE),
  fatal: () => new FatalError(ERROR_MESSAGE),
  own: () => new SoldOut(ERROR_MESSAGE, { cause: Object.assign(new Error("duplicate key"), { code: "23505" }) }),
  aggregate: () => new AggregateError([new Error("connect ECONNREFUSED")]),
  timeout: (signal) => signal.reason,
};

const RESULTS = {
  methods: () => ({ rows: [1], release() {} }),
  error: () => new RangeError("kept"),
  date: () => new Date(0),
  buffer: () => new ArrayBuffer(4),
  response: () => new Response("text"),
};

function schemaOf({ schema, version = 0 }, world) {
  const any = z.looseObject({});
  return {
    future: any.refine(({ due }) => due === undefined || due > world.now, "must be in the future"),
    stamped: any.transform((input) => ({ ...input, parsedBy: version })),
    demanding: z.looseObject({ added: z.string() }),
  }[schema];
}

async function work({ world, ledger, outside }, { runId, program, input }, op, signal) {
  const nth = ledger.worksOf(runId, op.id).length + 1;
  const beside = ledger.works.filter(({ end, process }) => !end && !process.isDead);
  const entry = ledger.note(ledger.works, {
    runId,
    program,
    input,
    op,
    nth,
    beside,
    process: currentProcess.getStore(),
  });
  if (op.takes) await world.sleep(op.takes);
  const hasFailed = !outside.isMended && nth <= (op.fails ?? 0) && (op.failsOnlyFor ?? input.tag) === input.tag;
  const result = outside.isMended ? undefined : op.result;
  if (hasFailed && op.error === "timeout" && !signal.aborted) await world.hold(once(signal, "abort"));
  entry.end = ledger.stamp({ hasFailed, result });
  if (hasFailed) throw ERRORS[op.error](signal);
  return { step: op.id, nth, odd: RESULTS[result]?.() };
}

async function undo({ world, ledger, outside }, { runId, program }, op, result) {
  const nth = ledger.undosOf(runId, op.id).length + 1;
  const entry = ledger.note(ledger.undos, { runId, program, op, result, process: currentProcess.getStore() });
  if (op.undo.takes) await world.sleep(op.undo.takes);
  entry.end = ledger.stamp({ hasFailed: !outside.isMended && nth <= op.undo.fails });
  if (entry.end.hasFailed) throw new Error(ERROR_MESSAGE);
}

/** To undo a run, Cog replays its function. Nothing tells the function so, and only here does the test look inside. */
const isBeingUndone = ({ table }, runId) =>
  table.items.values().some(({ pk, undoing }) => undoing?.M.lease && pk.S === `run#${runId}`);

async function send({ world, ledger }, { runId, ctx }, { id: stepId, name, key }) {
  const user = ctx.run.user === "defaultUser" ? undefined : ctx.run.user;
  const event =
    ledger.events.find((each) => each.runId === runId && each.stepId === stepId) ??
    ledger.note(ledger.events, { runId, stepId, name, key, user, data: eventData(ledger, name) });
  const sent = await ctx.sendEvent({ name, key, data: event.data });
  Object.assign(event, { id: event.id ?? sent.id, storedAt: event.storedAt ?? world.now });
  return sent;
}

async function callback({ ledger }, { runId }, step, op) {
  const ask = await step.createCallback(`${op.id} link`, { timeout: op.timeout });
  if (!ledger.links.some(({ url }) => url === ask.url))
    ledger.note(ledger.links, { runId, op, url: ask.url, answers: [] });
  return step.waitForCallback(op.id, ask);
}

/** As in `due - Date.now()`, which is below zero on waking. A retry by hand sets a new `due`. */
function timeLeft({ world, ledger }, pass, op) {
  const since = Math.max(0, ...ledger.actsOn(pass.runId, "retry").map(({ turn }) => (turn < pass.turn ? turn : 0)));
  const asks = ledger.passesOf(pass.runId).flatMap(({ turn, asks }) => (turn > since ? asks : []));
  return (asks.find((ask) => ask.op.id === op.id)?.at ?? 0) + parseDuration(op.for) - world.now;
}

/** Each gives the step's own promise, since Cog tells by that what is awaited. */
const OPERATIONS = {
  work: (op, step, pass, scene) =>
    step.run(op.id, (info) => work(scene, pass, op, info.signal), {
      timeout: op.error === "timeout" ? "90s" : undefined,
      retry: op.retry,
      undo: op.undo && ((result) => undo(scene, pass, op, result)),
    }),
  sleep: (op, step, pass, scene) => step.sleep(op.id, op.isComputed ? timeLeft(scene, pass, op) : op.for),
  wait: ({ id, name, key, timeout }, step) => step.waitForEvent(id, { name, key, timeout }),
  callback: (op, step, pass, scene) => callback(scene, pass, step, op),
  send: (op, _step, pass, scene) => send(scene, pass, op),
  invoke: ({ id, fn, tag }, step, { runId }) => step.invoke(id, fn, { tag, parent: runId, step: id }),
  map: ({ id, fn, tags, concurrency, continueOnFailure, failsFast }, step, { runId }) =>
    step.map(
      id,
      fn,
      tags.map((tag) => ({ tag, parent: runId, step: id })),
      { concurrency, continueOnFailure, onFailure: failsFast && !continueOnFailure ? "cancel" : undefined },
    ),
  all: ({ of }, ...rest) => Promise.all(of.map((op) => OPERATIONS[op.op](op, ...rest))),
  race: ({ of }, ...rest) => Promise.race(of.map((op) => OPERATIONS[op.op](op, ...rest))),
};

async function run(scene, program, input, ctx) {
  const { ledger } = scene;
  const { id: runId, attempt } = ctx.run;
  const pass = ledger.note(isBeingUndone(scene.world, runId) ? [] : ledger.passes, {
    runId,
    attempt,
    ctx,
    program,
    input,
    asks: [],
  });
  for (const op of program.ops) {
    const ask = ledger.note(pass.asks, { op });
    try {
      ask.got = ledger.stamp({ value: await OPERATIONS[op.op](op, ctx.step, pass, scene) });
    } catch (error) {
      ask.got = ledger.stamp({ error });
      if (op.caught) continue;
      pass.end = ask.got;
      throw error;
    }
  }
  const { tag, step, text } = input;
  pass.end = ledger.stamp({ value: { runId, turn: pass.turn, fn: program.name, tag, step, tags: CALL_TAGS, text } });
  return pass.end.value;
}

const tagOf = (input) => input.tag;

export const functionOf = (program, scene) =>
  defineFunction({
    name: program.name,
    input: schemaOf(program, scene.world),
    timeout: "14m",
    retry: { attempts: program.attempts, backoff: "fixed", delay: "3s" },
    concurrency: program.concurrency?.limit ? { ...program.concurrency, key: tagOf } : program.concurrency,
    singleton: program.singleton && {
      mode: program.singleton.mode,
      key: program.singleton.isKeyed ? tagOf : undefined,
    },
    on: TRIGGERS[program.trigger]?.on,
    cancelOn: program.cancelOn && CANCEL_ON,
    startWithin: program.startWithin,
    finishWithin: program.finishWithin,
    rateLimit: program.startsPerMinute && { limit: program.startsPerMinute, per: "1m" },
    debounce: program.debounce,
    run: (input, ctx) => run(scene, program, input ?? {}, ctx),
  });
