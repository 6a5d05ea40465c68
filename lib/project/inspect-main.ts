// The process in which inspect.ts loads a project's functions.
import { existsSync, readFileSync } from "node:fs";
import { flushCompileCache } from "node:module";
import { pathToFileURL } from "node:url";
import type { FunctionDefinition } from "../function/define.ts";
import { loadDefinition, summarize } from "../function/module.ts";
import { check } from "../function/validate.ts";
import { readScheduleFile } from "../rules/schedule-file/read.ts";
import { keepToBundle, readOnlyWarning } from "./cargo/unshipped.ts";
import { dieWithParent } from "./child.ts";
import type { Findings, Progress, Question } from "./inspect.ts";
import { watchVariables } from "./variable-reads.ts";

const tell = (progress: Progress): Promise<unknown> => new Promise((sent) => process.send?.(progress, sent));

/** `functions/x.ts:3:7` where the error's stack leads into the file, else the file alone. */
function placeOf(error: unknown, file: string): string {
  const position = String(Object(error).stack)
    .split(`/${file}`)[1]
    ?.match(/^:\d+:\d+/)?.[0];
  return position ? file + position : `${file}:`;
}

async function answer(question: Question): Promise<Findings> {
  const { modules, bundle, scheduleFile, scheduleName, environment, environments, isDeployed } = question;
  const bytes = scheduleFile !== undefined && existsSync(scheduleFile) ? readFileSync(scheduleFile) : undefined;
  const unshipped: Findings["unshipped"] = {};
  const lent = new Set<string>();
  const written: string[] = [];
  const warnings: string[] = [];
  keepToBundle({
    bundle,
    project: process.cwd(),
    lends: true,
    hidesDotEnv: isDeployed,
    onUnshipped: (path) => lent.add(path),
    onWritten: (path) => written.push(path),
  });
  const found = new Map<string, { file: string; definition: FunctionDefinition }>();
  const failures: Findings["failures"] = [];
  const reads: Findings["reads"] = {};
  const takeReads = watchVariables();
  for (const { file, path, variables } of modules) {
    await tell({ reading: file });
    Object.assign(process.env, variables);
    takeReads();
    try {
      const definition = await loadDefinition(await import(pathToFileURL(path).href));
      const rival = found.get(definition.name);
      if (rival) failures.push({ file, fault: `${file}: the name "${definition.name}" is taken by ${rival.file}` });
      else found.set(definition.name, { file, definition });
    } catch (error) {
      reads[file] = takeReads();
      failures.push({ file, fault: `${placeOf(error, file)} ${Object(error).message ?? error}` });
    }
    reads[file] ??= takeReads();
    unshipped[file] = [...lent];
    lent.clear();
    warnings.push(...written.splice(0).map((one) => `${file}: ${readOnlyWarning(one)}`));
  }
  const functions = [...found.values()].map(({ file, definition }) => ({ file, summary: summarize(definition) }));
  // With a function missing, each workflow that names it would be reported too.
  if (failures.length > 0 || scheduleFile === undefined)
    return { functions, failures, reads, unshipped, workflows: [], faults: [], warnings };

  await tell({ reading: scheduleName });
  const schedule = await readScheduleFile({
    bytes,
    fileName: scheduleName,
    environment,
    environments,
    functions: functions.map(({ summary }) => summary),
    checkInput: (name, reqBody) =>
      check(found.get(name)?.definition.options.input, reqBody).then(
        ({ issues = [] }) => issues,
        (error: unknown) => [{ path: [], message: `the schema of ${name} threw: ${Object(error).message ?? error}` }],
      ),
    now: Date.now(),
  });
  return { functions, failures, reads, unshipped, ...schedule, warnings: [...warnings, ...schedule.warnings] };
}

const fail = (error: unknown): Promise<unknown> => tell({ crash: String(Object(error).message ?? error) });

dieWithParent();
// Now, so that it holds none of the project's modules: they have a new path at each save.
flushCompileCache();
process.setSourceMapsEnabled(true);
process.on("uncaughtException", fail);
process.on("message", (question: Question) => answer(question).then((findings) => tell({ findings }), fail));
