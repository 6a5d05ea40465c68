import { START } from "../support/deployment.ts";

// Puts a story that went wrong into words.

const MAX_LINES = 120;

const fields = (object) =>
  Object.entries(object)
    .filter(([, value]) => value !== undefined && value !== false)
    .map(([name, value]) => `${name}: ${JSON.stringify(value)}`)
    .join(", ");

function operation({ op, id, of, ...rest }) {
  if (of) return `${id} ${op} [${of.map(operation).join(", ")}]`;
  return `${id} ${op}(${fields(op === "work" && !rest.fails ? { ...rest, error: undefined, failsOnlyFor: undefined } : rest)})`;
}

function clock(at) {
  const days = Math.floor((at - START) / 86_400_000);
  return `${days ? `${days}d ` : ""}${new Date(at - START).toISOString().slice(11, 23).replace(".000", "")}`.padStart(
    16,
  );
}

function outcome({ value, error }) {
  const short = (each) => (each?.runId ? `${each.fn}(${each.tag})` : (JSON.stringify(each) ?? "nothing"));
  return error ? `throws ${error}` : `gives ${[value].flat().map(short).join(", ")}`;
}

function happenings(ledger) {
  const lines = ledger.actions.map(({ action: { do: verb, ...rest }, ...when }) => [
    when,
    `OPERATOR ${verb} ${fields(rest)}`,
  ]);
  for (const act of ledger.acts)
    if (act.runId) lines.push([act, `OPERATOR's ${act.kind} reaches ${ledger.nameOf(act.runId)}`]);
  const told = new Set();
  for (const pass of ledger.passes) {
    const name = ledger.nameOf(pass.runId);
    lines.push([pass, `${name} is called with ${pass.input.tag}, attempt ${pass.attempt}`]);
    for (const { op, got } of pass.asks) {
      const line = got && `${name} ${op.id} ${outcome(got)}`;
      if (line && (got.error || !told.has(line))) lines.push([got, line]);
      told.add(line);
    }
  }
  for (const work of ledger.works) lines.push([work, `${ledger.nameOf(work.runId)} ${work.op.id} starts its work`]);
  for (const event of ledger.events)
    if (event.runId) lines.push([event, `${ledger.nameOf(event.runId)} sends event ${event.data.event}`]);
  for (const undo of ledger.undos) lines.push([undo, `${ledger.nameOf(undo.runId)} ${undo.op.id} starts its undo`]);
  for (const { id, ends, gone } of ledger.runs.values()) {
    for (const end of ends)
      lines.push([end, `${ledger.nameOf(id)} is seen ${end.view.status} ${end.view.error?.message ?? ""}`]);
    if (gone) lines.push([gone, `${ledger.nameOf(id)} is gone`]);
  }
  return lines.sort(([a], [b]) => a.turn - b.turn).map(([{ at }, line]) => `${clock(at)}  ${line}`);
}

export function tell(story, { ledger }, { promise, detail }) {
  const used = new Set([...ledger.runs.values()].map(({ view }) => view.functionName));
  const programs = Object.values(story.programs).filter(({ name }) => used.has(name));
  const lines = happenings(ledger);
  return [
    `Broken: ${promise}. ${detail}`,
    "",
    ...programs.flatMap(({ name, ops, ...options }) => [
      `${name} (${fields(options)})`,
      ...ops.map((op) => `  ${operation(op)}`),
    ]),
    fields({ skewMs: story.skewMs, workflow: story.workflow, endsWell: story.endsWell }),
    ...lines.slice(0, MAX_LINES),
    ...(lines.length > MAX_LINES ? [`and ${lines.length - MAX_LINES} more lines`] : []),
  ].join("\n");
}
