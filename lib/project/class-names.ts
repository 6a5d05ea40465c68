import { decode, encode, type SourceMapSegment } from "@jridgewell/sourcemap-codec";

// esbuild numbers a name that two modules share, and puts _ before that of a class which refers to itself. Its own
// `keepNames` wraps each function in a call. That slows a cold start, and breaks a function whose text is sent
// elsewhere to run, as with a browser's `page.evaluate`. So the names of classes alone are put back here.

const CLASS = /(?:(?<![\w$.])([\w$]+)=)?\bclass\b(?: (?!extends\b)([\w$]+))?(?= extends|\{)/dg;
const MAY_BE_RENAMED = /\d=class\b|\bclass (_|[\w$]+\d\b)/;

/** The index after the `{` of a class's body. What it extends may be a call with braces of its own. */
function bodyStart(line: string, from: number): number | undefined {
  let depth = 0;
  for (let at = from; at < line.length; at++) {
    const char = `${line[at]}`;
    if (char === "{" && depth === 0) return at + 1;
    // A bracket may be inside a literal, where counting would go wrong.
    if (char === '"') at += (/^"(\\.|[^"\\])*"/.exec(line.slice(at, at + 1000))?.[0].length ?? line.length) - 1;
    else if ("'`/".includes(char)) return undefined;
    else depth += "([{".includes(char) ? 1 : ")]}".includes(char) ? -1 : 0;
  }
  return undefined;
}

function restoreLine(line: string, segments: SourceMapSegment[], names: string[]): string {
  const byColumn = new Map(segments.map((segment) => [segment[0], segment]));
  const edits = [...line.matchAll(CLASS)].flatMap((match) => {
    const [whole, outer, inner] = match;
    const given = `${inner ?? outer}`;
    const isSelfReference = outer !== undefined && inner?.startsWith("_") === true;
    const [column = -1] = match.indices?.[isSelfReference || !inner ? 1 : 2] ?? [];
    // Only code has a segment, so text inside a literal is left alone.
    const segment = byColumn.get(column);
    const name = segment && (names[segment[4] ?? -1] ?? (isSelfReference ? outer : given));
    const isRenamed = name && name !== given && given.replace(/^_/, "").startsWith(name.replace(/^_/, ""));
    const at = isRenamed ? bodyStart(line, match.index + whole.length) : undefined;
    const text = `static{this.name==="${given}"&&Object.defineProperty(this,"name",{value:"${name}"})}`;
    return at === undefined ? [] : { at, text };
  });
  let restored = line;
  for (const { at, text } of edits.sort((a, b) => b.at - a.at)) {
    restored = restored.slice(0, at) + text + restored.slice(at);
    for (const segment of segments) if (segment[0] >= at) segment[0] += text.length;
  }
  return restored;
}

/** A compiled module and its source map, with each class's `name` as it is in the source. */
export function restoreClassNames(code: string, map: string): [code: string, map: string] {
  if (!MAY_BE_RENAMED.test(code)) return [code, map];
  const parsed: { mappings: string; names: string[] } = JSON.parse(map);
  const lines = decode(parsed.mappings);
  const restored = code
    .split("\n")
    .map((line, at) => (MAY_BE_RENAMED.test(line) ? restoreLine(line, lines[at] ?? [], parsed.names) : line));
  return [restored.join("\n"), JSON.stringify({ ...parsed, mappings: encode(lines) })];
}
