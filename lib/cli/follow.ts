import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import type { LogLine, Page, Run } from "../api/shapes.ts";
import { formatDuration, indented, oneLine, type Paint, painterFor, styleOf } from "../local/terminal.ts";
import { brief, printFields } from "./output.ts";
import { type Server, show } from "./server.ts";
import { globalsOf } from "./usage.ts";

const BAR_WIDTH = 24;
const LOG_PAGE = 500;
/** The API waits for a run's end, but not for its undo. */
const UNDO_POLL_MS = 500;

const hasEnded = ({ status }: Run): boolean => ["succeeded", "failed", "cancelled", "skipped"].includes(status);

export function runTime({ startedAt, finishedAt }: Pick<Run, "startedAt" | "finishedAt">): string | undefined {
  return startedAt && finishedAt ? formatDuration(Date.parse(finishedAt) - Date.parse(startedAt)) : undefined;
}

/** What a run's status leaves out. */
export function notesOn({ paused, waitsFor, undo }: Run): string[] {
  const { reason, key, runId } = waitsFor ?? {};
  const notes = [
    paused && "paused",
    reason && `waits for ${reason}`,
    key && `key ${JSON.stringify(key)}`,
    runId && `behind ${runId}`,
    undo === "running" && "undoing its steps",
  ];
  return notes.flatMap((note) => note || []);
}

/** Such as `queued, waits for concurrency, key "acme"`. */
export function describeStatus(run: Run): string {
  return [run.status, ...notesOn(run)].join(", ");
}

export function printRun(run: Run): void {
  const {
    id,
    functionName,
    attempt,
    workflowName,
    scheduledFor,
    parentId,
    user,
    createdAt,
    progress,
    children,
    error,
  } = run;
  const { total, succeeded, failed, cancelled } = children;
  printFields({
    id,
    function: functionName,
    status: describeStatus(run),
    undo: run.undo === "running" ? null : run.undo,
    priority: run.priority || null,
    attempt: attempt > 1 ? attempt : null,
    workflow: workflowName,
    event: run.event && [run.event.name, run.event.key].filter(Boolean).join(", key "),
    scheduled: scheduledFor,
    parent: parentId,
    user,
    tags: run.tags?.join(", ") || null,
    created: createdAt,
    took: runTime(run),
    progress,
    children: total > 0 ? `${total}: ${succeeded} succeeded, ${failed} failed, ${cancelled} cancelled` : null,
    input: run.reqBody,
    result: typeof Object(run.result).$url === "string" ? `too large to show here: cog runs result ${id}` : run.result,
    error:
      error && [`${error.name}: ${error.message}`, ...(error.stack?.match(/^(\s+at|Caused by) .*/gm) ?? [])].join("\n"),
  });
}

export function formatLog({ time, level, message, data }: LogLine, paint: Paint): string {
  const text = data === null || data === undefined ? message : `${message} ${JSON.stringify(data)}`;
  return `${paint("dim", time.slice(11, 19))} ${paint(styleOf(level), level.padEnd(5))} ${indented(text, " ".repeat(15))}`;
}

/** The log's lines after the first `skip`, however many pages they fill. */
export async function readLog(server: Server, id: string, skip: number): Promise<LogLine[]> {
  const lines: LogLine[] = [];
  for (;;) {
    const query = { skip: skip + lines.length, limit: LOG_PAGE };
    const { items, cursor } = await server.request<Page<LogLine>>("GET", `/v1/runs/${id}/logs`, { query });
    lines.push(...items);
    if (!cursor || items.length === 0) return lines;
  }
}

function bar(fraction: number, label: string): string {
  const filled = Math.round(Math.min(1, Math.max(0, fraction)) * BAR_WIDTH);
  return `[${"#".repeat(filled)}${"-".repeat(BAR_WIDTH - filled)}] ${label}`;
}

function describeProgress({ progress, status, children }: Run): string {
  if (status === "waiting" && children.total > 0) {
    const ended = children.succeeded + children.failed + children.cancelled;
    return bar(ended / children.total, `${ended}/${children.total} children`);
  }
  const { done, total } = Object(progress);
  if (typeof done === "number" && typeof total === "number" && total > 0) return bar(done / total, `${done}/${total}`);
  if (typeof progress === "number" && progress >= 0 && progress <= 1)
    return bar(progress, `${Math.round(progress * 100)}%`);
  return progress === null || progress === undefined ? "" : oneLine(brief(progress, 40));
}

/** Shows a run's log and progress on stderr until it and its undo end. A terminal gets one status line, redrawn. */
async function follow(server: Server, first: Run, { quiet }: { quiet: boolean }): Promise<Run> {
  const { stderr } = process;
  const paint = painterFor(stderr);
  const redraws = stderr.isTTY && process.env.TERM !== "dumb";
  let shown = "";
  let seen = 0;
  const erase = (): void => {
    if (redraws && shown) stderr.write(`\r${" ".repeat((stderr.columns || 80) - 1)}\r`);
  };
  const next = async (run: Run): Promise<Run> => {
    if (hasEnded(run)) await sleep(UNDO_POLL_MS);
    return server.request<Run>("GET", `/v1/runs/${run.id}`, { query: { wait: quiet ? 20 : 1 } });
  };
  for (let run = first; ; run = await next(run)) {
    if (!quiet) {
      const lines = await readLog(server, run.id, seen);
      seen += lines.length;
      erase();
      for (const line of lines) stderr.write(`${formatLog(line, paint)}\n`);
    }
    if (hasEnded(run) && run.undo !== "running") return run;
    if (quiet) continue;
    const status =
      `${describeStatus(run)}${run.attempt > 1 ? `, attempt ${run.attempt}` : ""} ${describeProgress(run)}`.trim();
    if (redraws) stderr.write(paint("cyan", status.slice(0, (stderr.columns || 80) - 1)));
    else if (status !== shown) stderr.write(`${status}\n`);
    shown = status;
  }
}

/** Shows a run, after its end if asked to wait. One that then did not succeed makes the command fail. */
export async function report(
  command: Command,
  server: Server,
  started: Run,
  wait: boolean | undefined,
  forPeople = printRun,
): Promise<void> {
  const run = wait ? await follow(server, started, { quiet: globalsOf(command).json === true }) : started;
  show(command, run, forPeople);
  if (wait && run.status !== "succeeded") process.exitCode = 1;
}
