import { defineFunction, FatalError } from "cog-workflows";
import * as z from "zod";
import { parseDuration } from "../../lib/rules/duration.ts";
import { currentProcess } from "../../lib/testing/process.ts";

// Makes real functions of programs. They write all that they see in the ledger.

class SoldOut extends Error {}

export const ERROR_MESSAGE = "the other side is down";
export const CALL_TAGS = ["a", "b", "c"];

const ERRORS = {
  plain: () => new Error(ERROR_MESSAGE),
  fatal: () => new FatalError(ERROR_MESSAGE),
  own: () => new SoldOut(ERROR_MESSAGE, { cause: Object.assign(new Error("duplicate key"), { code: "23505" }) }),
  aggregate: () => new AggregateError([new Error("connect ECONNREFUSED")]),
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

async function work({ world, ledger, outside }, { runId, program, input }, op) {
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
  entry.end = ledger.stamp({ hasFailed, result });
  if (hasFailed) throw ERRORS[op.error]();
  return { step: op.id, nth, odd: RESULTS[result]?.() };
}

/** As in `due - Date.now()`, which is below zero on waking. A retry by hand sets a new `due`. */
function timeLeft({ world, ledger }, pass, op) {
  const since = Math.max(0, ...ledger.actsOn(pass.runId, "retry").map(({ turn }) => (turn < pass.turn ? turn : 0)));
  const asks = ledger.passesOf(pass.runId).flatMap(({ turn, asks }) => (turn > since ? asks : []));
  return asks.find((ask) => ask.op.id === op.id).at + parseDuration(op.for) - world.now;
}

/** Each gives the step's own promise, since Cog tells by that what is awaited. */
const OPERATIONS = {
  work: (op, step, pass, scene) => step.run(op.id, () => work(scene, pass, op)),
  sleep: (op, step, pass, scene) => step.sleep(op.id, op.isComputed ? timeLeft(scene, pass, op) : op.for),
  wait: ({ id, name, key, timeout }, step) => step.waitForEvent(id, { name, key, timeout }),
  invoke: ({ id, fn, tag }, step, { runId }) => step.invoke(id, fn, { tag, parent: runId, step: id }),
  map: ({ id, fn, tags, concurrency, continueOnFailure }, step, { runId }) =>
    step.map(
      id,
      fn,
      tags.map((tag) => ({ tag, parent: runId, step: id })),
      { concurrency, continueOnFailure },
    ),
  all: ({ of }, ...rest) => Promise.all(of.map((op) => OPERATIONS[op.op](op, ...rest))),
  race: ({ of }, ...rest) => Promise.race(of.map((op) => OPERATIONS[op.op](op, ...rest))),
};

async function run(scene, program, input, ctx) {
  const { ledger } = scene;
  const { id: runId, attempt } = ctx.run;
  const pass = ledger.note(ledger.passes, { runId, attempt, program, input, asks: [] });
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

export const functionOf = (program, scene) =>
  defineFunction({
    name: program.name,
    input: schemaOf(program, scene.world),
    timeout: "14m",
    retry: { attempts: program.attempts, backoff: "fixed", delay: "3s" },
    concurrency: program.concurrency,
    rateLimit: program.startsPerMinute && { limit: program.startsPerMinute, per: "1m" },
    debounce: program.debounce && { period: program.debounce },
    run: (input, ctx) => run(scene, program, input ?? {}, ctx),
  });
