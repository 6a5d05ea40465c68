import { basename, dirname, parse } from "node:path";
import type { FunctionSummary } from "../rules/catalog.ts";
import { type Findings, inspect, type Question } from "./inspect.ts";
import type { GivenVariables, LoadVariables } from "./load-variables.ts";

type Variables = Record<string, string>;

export interface Loaded extends Omit<Findings, "failures" | "reads"> {
  /** By variable, the function whose own it is, if its file reads it on load. The api loads that file, so it needs it too. */
  apiVariables: Record<string, string>;
}

/** What a file's function is most likely called. */
function stemOf(file: string): string {
  return /^index\./.test(basename(file)) ? basename(dirname(file)) : parse(file).name;
}

function report({ failures, reads, ...findings }: Findings, variables: LoadVariables): Omit<Loaded, "apiVariables"> {
  // A module that files share is loaded once, by the first of them.
  const allReads = Object.assign({}, ...Object.values(reads));
  const explained = failures.map(({ file, fault }) =>
    variables.explain(fault, Object.keys(reads[file] ?? {}).length > 0 ? { ...reads[file] } : allReads),
  );
  const leaks = findings.functions.flatMap(({ file, summary }) =>
    variables
      .secretsIn(summary)
      .map((name) => `${file}: its description or a schema holds the value of ${name}, which would be published`),
  );
  return {
    ...findings,
    faults: [...explained, ...findings.faults.map((fault) => variables.mask(fault)), ...leaks],
    warnings: [...findings.warnings, ...Object.entries(reads).flatMap((read) => variables.warningsOf(...read))],
  };
}

/** Loads each function with the variables that its Lambda will have. */
export async function loadFunctions(
  asking: Promise<Question>,
  dir: string,
  variables: LoadVariables,
  { api = {}, functions = {} }: GivenVariables,
): Promise<Loaded> {
  const ownOf = (name: string): Variables | undefined => (Object.hasOwn(functions, name) ? functions[name] : undefined);
  // A function's name is known only once its file has loaded. So each file is first offered what any Lambda has.
  const offered: Variables = Object.assign({}, ...Object.values(functions), api);
  const offering = asking.then((question) => ({
    ...question,
    modules: question.modules.map((one) => ({ ...one, variables: { ...offered, ...ownOf(stemOf(one.file)) } })),
  }));
  const first = await inspect(offering, dir, variables.common);
  const loaded: Loaded = { ...report(first, variables), apiVariables: {} };
  loaded.warnings.push(...variables.unsetWarnings);
  const taken = Object.keys(offered).filter((name) => Object.values(first.reads).some((reads) => name in reads));
  if (taken.length === 0 || loaded.faults.length > 0) return loaded;

  const question = await asking;
  const sets = Map.groupBy(loaded.functions, ({ summary }) => {
    const own = summary.hasRun ? ownOf(summary.name) : api;
    return JSON.stringify(Object.fromEntries(taken.map((name) => [name, own?.[name]])));
  });
  for (const [set, members] of sets) {
    const own: Variables = JSON.parse(set);
    const modules = question.modules.filter(({ file }) => members.some((member) => member.file === file));
    const exact = await inspect(Promise.resolve({ ...question, modules, scheduleFile: undefined }), dir, {
      ...variables.common,
      ...own,
    });
    loaded.faults.push(...report(exact, variables).faults);
    for (const member of members) {
      member.summary = exact.functions.find(({ file }) => file === member.file)?.summary ?? member.summary;
      const read = Object.keys(exact.reads[member.file] ?? {}).filter((name) => Object.hasOwn(own, name));
      for (const name of member.summary.hasRun ? read : []) loaded.apiVariables[name] ??= member.summary.name;
    }
  }
  return loaded;
}

/** The faults of one function's module, as it loads in that folder with its Lambda's variables. */
export async function loadOne(
  question: Question,
  { name, hasRun }: FunctionSummary,
  variables: LoadVariables,
  { api = {}, functions = {} }: GivenVariables,
): Promise<string[]> {
  const own = !hasRun ? api : Object.hasOwn(functions, name) ? functions[name] : {};
  const { failures, faults } = await inspect(Promise.resolve(question), question.bundle, {
    ...variables.common,
    ...own,
  });
  return [...failures.map(({ fault }) => fault), ...faults].map((fault) => variables.mask(fault));
}
