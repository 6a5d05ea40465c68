import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { basename } from "node:path";
import { createInterface } from "node:readline";
import { killChild, startChild } from "../project/child.ts";
import { ownModule } from "../project/package.ts";

export interface LambdaCode {
  /** A folder, with `index.mjs` unless `handler` names another file. */
  bundle: string;
  handler?: string;
  /** All that the process gets: nothing is inherited. */
  variables: NodeJS.ProcessEnv;
  timeoutSeconds: number;
  memoryMb?: number;
  /** Lambda's is the bundle. */
  cwd?: string;
  /** Listen for a debugger, on a free port of the loopback address. Node prints the address. */
  inspect?: boolean;
}

export interface LambdaError {
  name: string;
  message: string;
}

export interface Outcome {
  requestId: string;
  result?: unknown;
  error?: LambdaError;
  /** The process ended during this invocation, so the handler had no chance to tidy up. */
  died?: true;
}

export interface Request {
  requestId: string;
  event: unknown;
  deadline: number;
}

export type Answer = { ready: true } | { crash: LambdaError } | Outcome;

export const TIMED_OUT = "TimeoutError";

const LOAD_PATIENCE_MS = 30_000;

/** One of Lambda's execution environments. */
export class LambdaProcess {
  readonly code: LambdaCode;
  readonly ended: Promise<LambdaError>;
  state: "loading" | "ready" | "ending" = "loading";
  usedAt = Date.now();
  hasWorked = false;
  readonly #child: ChildProcess;
  readonly #open = new Map<string, (outcome: Outcome) => void>();
  #cause: LambdaError | undefined;

  /** `onChange` is called when it can take more work. */
  constructor(code: LambdaCode, onLine: (line: string) => void, onChange: () => void) {
    const { bundle, handler = "index.handler", variables, memoryMb = 1024, cwd = bundle } = code;
    this.code = code;
    const child = startChild(ownModule("local/lambda-main"), {
      cwd,
      execArgv: [
        `--max-old-space-size=${memoryMb}`,
        "--disable-warning=ExperimentalWarning",
        ...(code.inspect ? ["--inspect=127.0.0.1:0"] : []),
      ],
      env: {
        AWS_LAMBDA_FUNCTION_NAME: basename(bundle).replace(/\..*/, ""),
        AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(memoryMb),
        ...variables,
        LAMBDA_TASK_ROOT: bundle,
        _HANDLER: handler,
      },
    });
    this.#child = child;
    for (const input of [child.stdout, child.stderr]) {
      if (!input) continue;
      createInterface({ input }).on("line", (line) => {
        if (/^FATAL ERROR: .*heap out of memory/.test(line)) {
          this.#cause ??= { name: "OutOfMemory", message: `The function ran out of its ${memoryMb} MB of memory` };
        }
        if (!line.startsWith("For help, see: https://nodejs.org/")) onLine(line);
      });
    }

    const slow = { name: TIMED_OUT, message: `The function did not load in ${LOAD_PATIENCE_MS / 1000} s` };
    const loading = setTimeout(() => code.inspect || this.kill(slow), LOAD_PATIENCE_MS);
    child.on("message", (answer: Answer) => {
      // A function can call process.send too.
      if (typeof answer !== "object" || answer === null) return;
      if ("crash" in answer) {
        onLine(`Uncaught ${answer.crash.name}: ${answer.crash.message}`);
        return this.kill(answer.crash);
      }
      if ("requestId" in answer) this.#open.get(answer.requestId)?.(answer);
      else if (this.state === "loading") {
        clearTimeout(loading);
        this.state = "ready";
      }
      onChange();
    });

    this.ended = new Promise((resolve) => {
      const end = (how: string): void => {
        const error = this.#cause ?? { name: "ProcessExit", message: `The function's process ${how}` };
        clearTimeout(loading);
        this.state = "ending";
        for (const [requestId, settle] of this.#open) settle({ requestId, error, died: true });
        resolve(error);
      };
      child.on("error", (error) => end(`could not start: ${error.message}`));
      child.on("exit", (exitCode, signal) => {
        this.state = "ending";
        killChild(child);
        const how = signal ? `was killed by ${signal}` : `exited with code ${exitCode}`;
        // Its last output is still to be read, but a daemon that it started may hold the pipes open for ever.
        const impatience = setTimeout(end, 500, how);
        child.once("close", () => {
          clearTimeout(impatience);
          end(how);
        });
      });
    });
  }

  get load(): number {
    return this.#open.size;
  }

  invoke(event: unknown): Promise<Outcome> {
    const requestId = randomUUID();
    const { timeoutSeconds } = this.code;
    this.hasWorked = true;
    const overrun = {
      name: TIMED_OUT,
      message: `The function timed out: its process was stopped after ${timeoutSeconds} s`,
    };
    const timer = setTimeout(() => this.kill(overrun), timeoutSeconds * 1000);
    return new Promise((resolve) => {
      this.#open.set(requestId, (outcome) => {
        clearTimeout(timer);
        this.#open.delete(requestId);
        this.usedAt = Date.now();
        resolve(outcome);
      });
      // If this cannot be sent the process is gone, and its exit settles the invocation.
      this.#child.send({ requestId, event, deadline: Date.now() + timeoutSeconds * 1000 } satisfies Request, () => {});
    });
  }

  kill(cause: LambdaError = { name: "Stopped", message: "The process was stopped" }): void {
    this.#cause ??= cause;
    if (this.state !== "ending") killChild(this.#child);
    this.state = "ending";
  }
}
