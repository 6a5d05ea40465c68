import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { OFFLINE, percentile } from "./child.ts";
import { checkout, writeProject } from "./project.ts";

export interface Starts {
  /** Until ready, for the small project and for the large one. */
  seconds: { first: number[]; second: number[] };
  ratio: number;
}

/** From the command's start until it says that it is ready. */
async function secondsUntilReady(dir: string): Promise<number> {
  const start = performance.now();
  const args = [join(checkout, "lib/cli/main.ts"), "dev", "--dir", dir, "--port", "0"];
  const child = spawn(process.execPath, args, { env: OFFLINE, stdio: ["ignore", "pipe", "inherit"] });
  let printed = "";
  let seconds: number | undefined;
  child.stdout.on("data", (text) => {
    printed += text;
    if (seconds !== undefined || !printed.includes("ready at")) return;
    seconds = (performance.now() - start) / 1000;
    child.kill("SIGINT");
  });
  await once(child, "close");
  if (seconds === undefined) throw new Error(`cog dev ended before it was ready: ${printed}`);
  return seconds;
}

/** The two projects take turns, so that both meet the same machine. */
async function compareStarts(small: string, large: string, turns: number): Promise<Starts> {
  const turn = async (): Promise<[number, number]> => [await secondsUntilReady(small), await secondsUntilReady(large)];
  const first = await turn();
  const later: [number, number][] = [];
  while (later.length < turns) later.push(await turn());
  const median = (of: (pair: [number, number]) => number): number => percentile(later.map(of), 0.5);
  return {
    seconds: { first, second: [median(([few]) => few), median(([, many]) => many)] },
    ratio: median(([few, many]) => many / few),
  };
}

export function measureManyFunctions(count: number, turns: number): Promise<Starts> {
  const projectOf = (length: number): string =>
    writeProject(Object.fromEntries(Array.from({ length }, (_, at) => [`f${at}`, `({ n }) => n ?? ${at}`])));
  return compareStarts(projectOf(2), projectOf(count), turns);
}

const ZONES = ["UTC", "Europe/Berlin", "America/New_York", "Asia/Tokyo"];

/** As for one a customer: daily, each with its own input, at one of the day's minutes in one of a few zones. */
export function measureManyWorkflows(count: number, turns: number): Promise<Starts> {
  const projectOf = (length: number): string => {
    const dir = writeProject({ report: "({ n }) => n" });
    const entries = Array.from({ length }, (_, n) => {
      const cron = `${n % 60} ${Math.floor(n / 60) % 24} * * *`;
      return [`Customer ${n}`, { cron, timezone: ZONES[n % ZONES.length], functionName: "report", reqBody: { n } }];
    });
    writeFileSync(join(dir, "schedule.json"), JSON.stringify(Object.fromEntries(entries), null, 2));
    return dir;
  };
  return compareStarts(projectOf(1), projectOf(count), turns);
}
