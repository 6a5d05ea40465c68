import fc from "fast-check";

/**
 * TURNED OFF: the engine still has a fault that these features meet. Mend it and take its feature off the list.
 * COG_MODEL_ALL=1 turns them all on.
 */
const UNMENDED = [
  "computedSleep",
  "schema",
  "ownError",
  "aggregateError",
  "oddResult",
  "repeatedFailure",
  "keyedEvent",
  "skew",
  "lateRetry",
  "raceOfWaits",
];

export const UNKEPT = process.env.COG_MODEL_ALL ? [] : ["attempts count failures in a row"];

const words = (text) => text.split(/\s+/);

/**
 * A story is made of one theme's features. With everything at once, the five things that one fault needs would hardly
 * ever meet. A feature that is named twice is picked twice as often.
 */
const THEMES = {
  events: words(`work sleep wait wait listen listen race all invoke raceOfWaits skew
    start event event event event keyedEvent cancel retry pause`),
  steps: words(`work work work work sleep computedSleep race all invoke failure repeatedFailure caught ownError
    aggregateError oddResult start retry cancel mend edit`),
  repairs: words(`work invoke map map failure calls debounce
    start retry repair repair repair cancel mend retarget grow remove bulk`),
  redeploys: words(`work sleep sleep computedSleep wait invoke map failure schema
    start start edit options remove retarget retry event`),
  limits: words(`work work work sleep invoke map all failure calls concurrency rateLimit skew
    start start cancel retry restart pause options`),
  workflows: words(`work work sleep invoke failure workflow concurrency
    runNow backfill backfill changeUser cancel retry pause`),
  retention: words(`work sleep sleep wait invoke map failure calls weeks lateRetry longWait largeInput hugeCall boundKey
    start keyedStart keyedStart event keyedEvent retry cancel bulk`),
};

// Runs that wait in a line are looked after every minute, which takes too long to play for days. So no theme has both.
const LINES = words("workflow singleton");
const MONTHS = words("weeks lateRetry longWait");
const ALL = [...new Set(Object.values(THEMES).flat())];
THEMES.allButMonths = ALL.filter((name) => !MONTHS.includes(name));
THEMES.allButLines = ALL.filter((name) => !LINES.includes(name));

export const THEME_NAMES = Object.keys(THEMES);

/** What the generators ask: whether a feature is on, and for one of the choices whose feature is. */
export function featuresOf(theme, off = process.env.COG_MODEL_ALL ? [] : UNMENDED) {
  const names = THEMES[theme].filter((name) => !off.includes(name));
  const has = (name) => names.includes(name);
  return {
    has,
    hasLines: LINES.some(has),
    /** `always` are on in every theme. */
    pick: (choices, ...always) => fc.oneof(...always, ...names.flatMap((name) => choices[name] ?? [])),
    /** Nothing, or at times the feature's value. */
    maybe: (name, arbitrary, oneIn = 2) =>
      has(name)
        ? fc.oneof(
            { withCrossShrink: true },
            { arbitrary: fc.constant(undefined), weight: oneIn - 1 },
            { arbitrary, weight: 1 },
          )
        : fc.constant(undefined),
  };
}
