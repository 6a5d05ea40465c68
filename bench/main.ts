import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { measureCronLag, measureLostHints, measureRecovery } from "./adversity.ts";
import { BULLMQ_MONTH, idleMonth, millionKept, millionRuns, total } from "./bill.ts";
import { measureBullMq } from "./bullmq.ts";
import { inChild } from "./child.ts";
import { measureColdStarts } from "./cold-start.ts";
import { countChildren, countIdleSweep, countPlainRuns, countSteps } from "./counts.ts";
import type { Floor } from "./floor.ts";
import type { LocalFigures } from "./local-mode.ts";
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
  floorRatio: "at least 0.8",
  coldStartRatio: "at most 1.25",
  apiGrowthRatio: "at most 1.1",
  cronLagP99Ms: "under 1,000",
  scaleRatio: "at most 1.3",
  hottestPartition: "under 1,000",
  recoverySeconds: "at most 150, in simulated time",
  lostHintSeconds: "at most 300, in simulated time",
  cronLagUnderBacklogMs: "at most 1,500, in simulated time",
};

function stage<Result>(name: string, measure: () => Promise<Result>): Promise<Result> {
  if (!json) console.error(`Measuring ${name}`);
  return measure();
}

// Counts do not depend on time, so the synth may run beside them. Whatever is timed runs alone.
const [stack, run, steps, children, sweep] = await stage("calls and write units", async () =>
  Promise.all([
    readBillable("prod"),
    countPlainRuns(SIZES.counted),
    Promise.all((quick ? [10, 100] : [100, 1000]).map(countSteps)),
    Promise.all([SIZES.parts, 10 * SIZES.parts].map(countChildren)),
    countIdleSweep(),
  ]),
);
const adversity = await stage("outages and backlogs, in simulated time", async () => ({
  recoverySeconds: await measureRecovery(500),
  lostHints: await measureLostHints(1_000_000),
  cronLagMs: await (quick ? measureCronLag(300, 1) : measureCronLag(20_000, 20)),
}));
const { answer: floor, printedBytes } = await stage("throughput", () =>
  inChild<Floor>("floor.ts", SIZES.floorJobs, SIZES.turns),
);
const cold = await stage("cold starts", () => measureColdStarts(SIZES.turns));
const { answer: local } = await stage("local mode", () => inChild<LocalFigures>("local-mode.ts", SIZES));
const bullMqPerSecond = quick ? undefined : await stage("BullMQ", () => measureBullMq(20_000));

const million = millionRuns(run, printedBytes / floor.runs, stack);
const idle = idleMonth(sweep, stack);
const fixed = total(idle) + (million.metrics ?? 0);
const perMillion = total(million) - (million.metrics ?? 0) + millionKept(run, stack);

const figures: Record<keyof typeof BARS, number> = {
  callsPerRun: run.calls,
  writeUnitsPerRun: run.writeUnits,
  writeUnitsPerStep: Math.max(...steps.map(({ writeUnits }) => writeUnits)),
  usdPerMillion: total(million),
  floorRatio: floor.ratio,
  coldStartRatio: cold.workerRatio,
  apiGrowthRatio: cold.apiRatio,
  cronLagP99Ms: local.cronLagMs.p99,
  scaleRatio: Math.max(...[local.runs, local.children].map(([few, many]) => many.msEach / few.msEach)),
  hottestPartition: run.hottestPartition,
  recoverySeconds: adversity.recoverySeconds,
  lostHintSeconds: adversity.lostHints.seconds,
  cronLagUnderBacklogMs: adversity.cronLagMs,
};

const details = {
  machine: `${cpus().length} x ${cpus()[0]?.model}, Node ${process.versions.node}`,
  perSecond: { cog: floor.cogPerSecond, bareSdk: floor.barePerSecond, bullMq: bullMqPerSecond },
  importMs: cold.ms,
  localMode: local,
  inSimulatedTime: adversity,
  perStep: steps,
  perChild: children,
  usd: {
    millionRuns: million,
    keepingThem: millionKept(run, stack),
    idleMonth: idle,
    month: { idle: total(idle), oneMillion: fixed + perMillion, hundredMillion: fixed + 100 * perMillion },
  },
  bullMqIsCheaperPastMillions: (BULLMQ_MONTH - fixed) / perMillion,
};

const rounded = <Value>(value: Value): Value =>
  JSON.parse(JSON.stringify(value, (_, part) => (typeof part === "number" ? Number(part.toFixed(3)) : part)));

if (json) console.log(JSON.stringify(rounded({ ...figures, details })));
else {
  console.table(
    Object.fromEntries(
      Object.entries(rounded(figures)).map(([key, figure]) => [key, { figure, bar: BARS[key as keyof typeof BARS] }]),
    ),
  );
  console.dir(rounded(details), { depth: null });
}
