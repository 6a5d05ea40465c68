import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { measureCronLag, measureLostHints, measureRecovery } from "./adversity.ts";
import { BULLMQ_MONTH, idleMonth, millionKept, millionRuns, total } from "./bill.ts";
import { measureBullMq } from "./bullmq.ts";
import { inChild } from "./child.ts";
import { measureColdStarts } from "./cold-start.ts";
import { countChildren, countIdleSweep, countPlainRuns, countSteps } from "./counts.ts";
import type { Floor } from "./floor.ts";
import { measureBusyRatio, measureDrain, measureFairWait } from "./gates.ts";
import type { LocalFigures } from "./local-mode.ts";
import { countShapes } from "./shapes.ts";
import { measureManyFunctions, measureManyWorkflows } from "./starts.ts";
import { readBillable } from "./template.ts";

const { quick, json } = parseArgs({ options: { quick: { type: "boolean" }, json: { type: "boolean" } } }).values;

const SIZES = quick
  ? { counted: 1600, parts: 10, floorJobs: 40, turns: 7, workflows: 10, spreadSeconds: 2, fewRuns: 15 }
  : { counted: 10_000, parts: 1000, floorJobs: 300, turns: 31, workflows: 200, spreadSeconds: 60, fewRuns: 2000 };

const BARS = {
  callsPerRun: "at most 4",
  writeUnitsPerRun: "at most 9",
  writeUnitsPerStep: "at most 2",
  usdPerMillion: "under 10",
  usdPerMillionTypical: "none",
  floorRatio: "at least 0.8",
  coldStartRatio: "at most 1.25",
  apiGrowthRatio: "at most 1.1",
  cronLagP99Ms: "under 1,000",
  scaleRatio: "at most 1.3",
  manyFunctionsRatio: "at most 2",
  manyWorkflowsRatio: "at most 3",
  hottestPartition: "under 1,000",
  recoverySeconds: "at most 150, in simulated time",
  lostHintSeconds: "at most 300, in simulated time",
  cronLagUnderBacklogMs: "at most 1,500, in simulated time",
  gatedStartsPerSecond: "at least 150, in simulated time",
  gatedCallsPerRun: "at most 16",
  gatedBusyRatio: "at least 0.9, in simulated time",
  fairWaitSeconds: "at most 3, in simulated time",
};

const WRITE_UNIT_BARS = { plain: 8, typical: 11, delayed: 12, durable: 21, child: 10, childWithDeletion: 13, step: 1 };

function stage<Result>(name: string, measure: () => Promise<Result>): Promise<Result> {
  if (!json) console.error(`Measuring ${name}`);
  return measure();
}

// Counts do not depend on time, so the synth may run beside them. Whatever is timed runs alone.
const [stack, run, steps, children, sweep, shapes] = await stage("calls and write units", async () =>
  Promise.all([
    readBillable("prod"),
    countPlainRuns(SIZES.counted),
    Promise.all((quick ? [10, 100] : [100, 1000]).map(countSteps)),
    Promise.all([SIZES.parts, 10 * SIZES.parts].map(countChildren)),
    countIdleSweep(),
    countShapes(),
  ]),
);
const adversity = await stage("outages and backlogs, in simulated time", async () => ({
  // With no run begun, and with some under way.
  recoverySeconds: Math.max(
    await measureRecovery(quick ? 100 : 500),
    await measureRecovery(quick ? 100 : 500, { afterStarts: 50 }),
  ),
  lostHints: await measureLostHints(1_000_000),
  cronLagMs: await (quick ? measureCronLag(300, 1) : measureCronLag(20_000, 20)),
}));
const gates = await stage("lines at a gate, in simulated time", async () => ({
  drains: quick ? [await measureDrain(2000)] : [await measureDrain(5000), await measureDrain(50_000)],
  busyRatio: await measureBusyRatio(quick ? 400 : 1000),
  fairWaitSeconds: await measureFairWait(quick ? 200 : 10_000),
}));
const { answer: floor, printedBytes } = await stage("throughput", () =>
  inChild<Floor>("floor.ts", SIZES.floorJobs, SIZES.turns),
);
const cold = await stage("cold starts", () => measureColdStarts(SIZES.turns));
const { answer: local } = await stage("local mode", () => inChild<LocalFigures>("local-mode.ts", SIZES));
const starts = await stage("local mode's start", async () => ({
  functions: await (quick ? measureManyFunctions(20, 1) : measureManyFunctions(150, 5)),
  workflows: await (quick ? measureManyWorkflows(100, 1) : measureManyWorkflows(5000, 5)),
}));
const bullMqPerSecond = quick ? undefined : await stage("BullMQ", () => measureBullMq(20_000));

const plainLogBytes = printedBytes / floor.runs;
const million = millionRuns(shapes.plain, plainLogBytes, stack);
const typical = millionRuns(shapes.typical, plainLogBytes + shapes.typical.logBytes - shapes.plain.logBytes, stack);
const idle = idleMonth(sweep, stack);
const fixed = total(idle) + (million.metrics ?? 0);
const perMillion = total(typical) - (typical.metrics ?? 0) + millionKept(shapes.typical, stack);

const writeUnits: Record<keyof typeof WRITE_UNIT_BARS, number> = {
  plain: shapes.plain.writeUnits,
  typical: shapes.typical.writeUnits,
  delayed: shapes.delayed.writeUnits,
  durable: shapes.durable.writeUnits,
  child: shapes.child.writeUnits,
  childWithDeletion: shapes.child.withDeletion,
  step: Math.max(...steps.map((step) => step.writeUnits)),
};

const figures: Record<keyof typeof BARS, number> = {
  callsPerRun: run.calls,
  writeUnitsPerRun: run.writeUnits,
  writeUnitsPerStep: writeUnits.step,
  usdPerMillion: total(million),
  usdPerMillionTypical: total(typical),
  floorRatio: floor.ratio,
  coldStartRatio: cold.workerRatio,
  apiGrowthRatio: cold.apiRatio,
  cronLagP99Ms: local.cronLagMs.p99,
  scaleRatio: Math.max(...[local.runs, local.children].map(([few, many]) => many.msEach / few.msEach)),
  manyFunctionsRatio: starts.functions.ratio,
  manyWorkflowsRatio: starts.workflows.ratio,
  hottestPartition: run.hottestPartition,
  recoverySeconds: adversity.recoverySeconds,
  lostHintSeconds: adversity.lostHints.seconds,
  cronLagUnderBacklogMs: adversity.cronLagMs,
  gatedStartsPerSecond: Math.min(...gates.drains.map(({ startsPerSecond }) => startsPerSecond)),
  gatedCallsPerRun: Math.max(...gates.drains.map(({ callsPerRun }) => callsPerRun)),
  gatedBusyRatio: gates.busyRatio,
  fairWaitSeconds: gates.fairWaitSeconds,
};

const details = {
  machine: `${cpus().length} x ${cpus()[0]?.model}, Node ${process.versions.node}`,
  perSecond: { cog: floor.cogPerSecond, bareSdk: floor.barePerSecond, bullMq: bullMqPerSecond },
  importMs: cold.ms,
  localMode: local,
  localStarts: starts,
  inSimulatedTime: adversity,
  gates,
  shapes,
  perStep: steps,
  perChild: children,
  usd: {
    millionRuns: million,
    keepingThem: millionKept(shapes.plain, stack),
    millionTypicalRuns: typical,
    keepingTypicalRuns: millionKept(shapes.typical, stack),
    idleMonth: idle,
    month: { idle: total(idle), oneMillion: fixed + perMillion, hundredMillion: fixed + 100 * perMillion },
  },
  bullMqIsCheaperPastMillions: (BULLMQ_MONTH - fixed) / perMillion,
};

const rounded = <Value>(value: Value): Value =>
  JSON.parse(JSON.stringify(value, (_, part) => (typeof part === "number" ? Number(part.toFixed(3)) : part)));

if (json) console.log(JSON.stringify(rounded({ ...figures, writeUnits, details })));
else {
  const rowsOf = (values: object, bars: object, prefix = ""): [string, object][] =>
    Object.entries(rounded(values)).map(([key, figure]) => [prefix + key, { figure, bar: Reflect.get(bars, key) }]);
  console.table(Object.fromEntries([...rowsOf(figures, BARS), ...rowsOf(writeUnits, WRITE_UNIT_BARS, "writeUnits.")]));
  console.dir(rounded(details), { depth: null });
}
