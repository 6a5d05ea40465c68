import { fromVariables } from "../aws/settings.ts";
import { scope } from "../engine/attempt/scope.ts";
import { createEngine, type Engine, type Logger, type Metric } from "../engine/engine.ts";
import { mask } from "../engine/storage/secrets.ts";

// Powertools would print the same lines, and add a tenth to each cold start.

const UNITS: Record<Metric, string> = {
  RunMilliseconds: "Milliseconds",
  RunsFailed: "Count",
  Sweeps: "Count",
  OldestQueuedSeconds: "Seconds",
};

function showErrors(_key: string, value: unknown): unknown {
  if (!(value instanceof Error)) return value;
  return { name: value.name, message: value.message, stack: value.stack, cause: value.cause && String(value.cause) };
}

/** Not by the console, which Lambda prefixes with text, and outside any run, whose log would take the line. */
function printLine(fields: object, hide: (text: string) => string = (text) => text): void {
  const show = (key: string, value: unknown): unknown =>
    typeof value === "string" ? hide(value) : showErrors(key, value);
  scope.run(undefined, () => process.stdout.write(`${JSON.stringify(fields, show)}\n`));
}

/** CloudWatch bills each combination of dimensions, so functions are told apart in the logs instead. */
function measurer(Environment: string): Engine["measure"] {
  return (values) => {
    const Metrics = Object.entries(values).flatMap(([Name, value]) =>
      value === undefined ? [] : { Name, Unit: UNITS[Name as Metric] },
    );
    const CloudWatchMetrics = [{ Namespace: "Cog", Dimensions: [["Environment"]], Metrics }];
    if (Metrics.length > 0) printLine({ _aws: { Timestamp: Date.now(), CloudWatchMetrics }, Environment, ...values });
  };
}

/** The engine of a Lambda: settings from its variables, logs as JSON lines, and metrics in the embedded metric format. */
export function lambdaEngine(): Engine {
  const settings = fromVariables(process.env);
  const logAt =
    (level: string): Logger["info"] =>
    (message, fields) =>
      printLine({ level, message, timestamp: new Date().toISOString(), ...fields }, (text) => mask(engine, text));
  const log = { debug: logAt("DEBUG"), info: logAt("INFO"), warn: logAt("WARN"), error: logAt("ERROR") };
  // Local mode sets it where the SDK's own variables lead a function's clients to a real account.
  const clientConfig = JSON.parse(process.env.COG_CLIENT_CONFIG ?? "{}");
  const engine = createEngine(settings, { log, measure: measurer(settings.environment), clientConfig });
  return engine;
}
