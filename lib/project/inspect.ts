import type { FunctionSummary } from "../rules/catalog.ts";
import type { WorkflowSpec } from "../rules/workflow.ts";
import { CODE_CACHE, killChild, startChild } from "./child.ts";
import { ownModule } from "./package.ts";
import type { VariableReads } from "./variable-reads.ts";

export interface Question {
  /** Each function's source file, the compiled module to load for it, and variables to set first. */
  modules: { file: string; path: string; variables?: Record<string, string> }[];
  /** The folder of those modules. They find no package above it. */
  bundle: string;
  /** Without one, only the functions are read. */
  scheduleFile: string | undefined;
  /** How faults name that file. */
  scheduleName: string;
  environment: string | undefined;
  environments: string[];
  /** Whether the functions are to load as on AWS, not as in local mode. */
  isDeployed: boolean;
}

export interface Findings {
  functions: { file: string; summary: FunctionSummary }[];
  workflows: WorkflowSpec[];
  /** The files that threw as they loaded. */
  failures: { file: string; fault: string }[];
  /** By file. */
  reads: Record<string, VariableReads>;
  /** By file: what it took from the project as it loaded, since the bundle did not have it. */
  unshipped: Record<string, string[]>;
  faults: string[];
  warnings: string[];
}

export type Progress = { reading: string } | { crash: string } | { findings: Findings };

// Lambda gives a module 10 s to load. This allows for a slow machine.
const PATIENCE_SECONDS = 30;

/**
 * Loads the functions and checks the schedule against them. That runs users' code, so it happens in a process of
 * its own, which starts up while `asking` is still being compiled.
 */
export function inspect(asking: Promise<Question>, cwd: string, env: NodeJS.ProcessEnv): Promise<Findings> {
  const child = startChild(ownModule("project/inspect-main"), { cwd, env: { ...env, ...CODE_CACHE } });
  let timer: NodeJS.Timeout | undefined;
  let file = "functions";
  let complaint = "";
  child.stdout?.resume();
  child.stderr?.on("data", (chunk) => {
    complaint = (complaint + chunk).slice(-2000);
  });
  return new Promise<Findings>((resolve, reject) => {
    const fault = (text: string): void =>
      resolve({
        functions: [],
        workflows: [],
        warnings: [],
        failures: [],
        reads: {},
        unshipped: {},
        faults: [`${file}: ${text}`],
      });
    child.on("error", reject);
    child.on("close", (code, signal) =>
      fault(`ended the process (${signal ?? `exit code ${code}`}) while loading. ${complaint}`.trim()),
    );
    child.on("message", (progress: Progress) => {
      clearTimeout(timer);
      if ("findings" in progress) resolve(progress.findings);
      else if ("crash" in progress) fault(progress.crash);
      else {
        file = progress.reading;
        timer = setTimeout(fault, PATIENCE_SECONDS * 1000, `did not finish loading in ${PATIENCE_SECONDS} s`);
      }
    });
    asking.then((question) => child.send(question, () => {}), reject);
  }).finally(() => {
    clearTimeout(timer);
    child.removeAllListeners("message");
    killChild(child);
  });
}
