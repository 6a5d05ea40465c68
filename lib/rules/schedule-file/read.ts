import { getNodeValue, type Node } from "jsonc-parser";
import { attempt, type Issue } from "../issues.ts";
import { checkBytes, checkCount, LIMITS } from "../limits.ts";
import { formatPath } from "../refusal.ts";
import { quote } from "../suggest.ts";
import { timingWarnings } from "../timetable/describe.ts";
import type { WorkflowSpec } from "../workflow.ts";
import { decode } from "./decode.ts";
import { type Project, readFileEntry } from "./entry.ts";
import { type Located, locator, lossesIn, type Member, membersOf, parse, positionsIn } from "./syntax.ts";

export interface ScheduleFileOptions extends Project {
  /** Undefined for a missing file, which is read as an empty one. */
  bytes: Uint8Array | undefined;
  fileName: string;
  now: number;
}

export interface ScheduleFile {
  /** Empty if there is any fault: a part of a file must never be synced as if it were the whole. */
  workflows: WorkflowSpec[];
  /** Lines like `schedule.json:4:21 "Nightly": functionName: no function "x".`, in the file's order. */
  faults: string[];
  warnings: string[];
}

interface Note extends Located {
  entry?: string;
}

interface Reading {
  workflows: WorkflowSpec[];
  faults: Note[];
  warnings: Note[];
}

const EXAMPLE = `{ "Nightly": { "cron": "0 2 * * *", "functionName": "report" } }`;
const BLANK = `the file is empty, so a deploy removes all of its workflows. If that is meant, write {}.`;

function overLimit(check: () => void): Note[] {
  const issues: Issue[] = [];
  attempt(issues, [], check);
  return issues.map(({ message }) => ({ offset: 0, message }));
}

/** Past a syntax fault the parser may have taken a field for an entry, and faults found in that would mislead. */
function isTrusted({ key, value }: Member, guesses: number[]): boolean {
  if (!value) return false;
  const end = value.offset + value.length;
  if (end < (guesses[0] ?? Infinity)) return true;
  const looksWhole = value.type === "object" && membersOf(value).some(({ name }) => name === "functionName");
  return looksWhole && guesses.length < 1000 && !guesses.some((offset) => offset >= key.offset && offset <= end);
}

function shapeFaults(root: Node, members: Member[]): Note[] {
  const isBare = members.some(({ name, value }) => name === "functionName" && value?.type === "string");
  if (root.type === "object" && !isBare) {
    return overLimit(() => checkCount("Workflows in the file", members.length, LIMITS.scheduleWorkflows));
  }
  const found = isBare ? "a workflow with no name" : quote(getNodeValue(root));
  return [{ offset: root.offset, message: `the file must hold workflows by name, like ${EXAMPLE}, found ${found}.` }];
}

async function readText(
  text: string,
  lineOf: (offset: number) => number,
  options: ScheduleFileOptions,
): Promise<Reading> {
  const { root, faults, guesses } = parse(text, lineOf);
  const reading: Reading = { workflows: [], faults, warnings: [] };
  // What a failed export or a redirection in the shell leaves.
  if (options.bytes && text.trim() === "") reading.warnings.push({ offset: 0, message: BLANK });
  if (!root || (root.type !== "object" && faults.length > 0)) return reading;
  const isSchemaLink = ({ name, value }: Member): boolean => name === "$schema" && value?.type !== "object";
  const trusted = (member: Member): boolean => !isSchemaLink(member) && isTrusted(member, guesses);
  const members = root.type === "object" ? membersOf(root).filter(trusted) : [];
  const misshapen = shapeFaults(root, members);
  if (misshapen.length > 0) return { ...reading, faults: [...faults, ...misshapen] };

  const firstOffsets = new Map<string, number>();
  for (const { name: entry, key, value } of members as (Member & { value: Node })[]) {
    const first = firstOffsets.get(entry);
    if (first === undefined) firstOffsets.set(entry, key.offset);
    else {
      const message = `duplicate name: line ${lineOf(first)} has it too. Rename or remove one of them.`;
      reading.faults.push({ offset: key.offset, entry, message });
    }
    for (const loss of lossesIn(value, text)) reading.faults.push({ ...loss, entry });

    const { issues, workflow } = await readFileEntry(entry, getNodeValue(value), options);
    const locate = locator(value, key.offset);
    for (const issue of issues) {
      const path = formatPath(issue.inKey ? issue.path.slice(0, -1) : issue.path);
      reading.faults.push({
        offset: locate(issue),
        entry,
        message: path ? `${path}: ${issue.message}` : issue.message,
      });
    }
    if (!workflow) continue;
    reading.workflows.push(workflow);
    for (const message of timingWarnings(workflow, options.now))
      reading.warnings.push({ offset: key.offset, entry, message });
  }
  return reading;
}

/** Reads schedule.json however it was saved. Every entry is checked, whichever environments it is for. */
export async function readScheduleFile(options: ScheduleFileOptions): Promise<ScheduleFile> {
  const { bytes = new Uint8Array(), fileName } = options;
  const tooLarge = overLimit(() =>
    checkBytes("The file", bytes.length, LIMITS.scheduleBytes, "Move large inputs out of it."),
  );
  const { text, fault } = tooLarge.length > 0 ? { text: "", fault: tooLarge[0] } : decode(bytes);
  const positionOf = positionsIn(text);
  const { workflows, faults, warnings }: Reading = fault
    ? { workflows: [], faults: [fault], warnings: [] }
    : await readText(text, (offset) => positionOf(offset).line, options);

  const toLine = ({ offset, entry, message }: Note): string => {
    const { line, column } = positionOf(offset);
    // A schema's message may repeat the user's text as it is.
    const harmless = message.replace(/\p{Cc}/gu, (char) => quote(char).slice(1, -1));
    return `${fileName}:${line}:${column}${entry === undefined ? "" : ` ${quote(entry)}`}: ${harmless}`;
  };
  return {
    workflows: faults.length > 0 ? [] : workflows,
    faults: faults.toSorted((a, b) => a.offset - b.offset).map(toLine),
    warnings: warnings.map(toLine),
  };
}
