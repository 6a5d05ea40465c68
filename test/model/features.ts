import fc from "fast-check";

const words = (text) => text.split(/\s+/);

/**
 * A story is made of one theme's features. With everything at once, the five things that one fault needs would hardly
 * ever meet. A feature that is named twice is picked twice as often.
 */
const THEMES = {
  events: words(`work sleep wait wait listen listen race all invoke raceOfWaits skew
    start event event event event keyedEvent cancel retry pause`),
  callbacks: words(`work sleep callback callback callback invoke failure skew
    start answer answer answer cancel retry pauseRun`),
  triggers:
    words(`work sleep wait wait send send invoke failure trigger trigger trigger trigger cancelOn cancelOn concurrency skew
    start event event event event keyedEvent cancel retry pause pauseRun`),
  steps: words(`work work work work sleep computedSleep race all invoke failure repeatedFailure caught ownError
    aggregateError oddResult stepRetry stepRetry stepTimeout startRetry start retry cancel mend edit`),
  repairs: words(`work invoke map map failure failFast calls debounce
    start retry repair repair repair cancel mend retarget grow remove bulk`),
  redeploys: words(`work sleep sleep computedSleep wait invoke map failure schema
    start start edit options remove retarget retry event`),
  limits: words(`work work work sleep invoke map all failure calls concurrency rateLimit skew
    start start cancel retry restart pause options`),
  turns: words(`work slowWork slowWork slowWork invoke map concurrency concurrency concurrency concurrency keys keys
    priority priority crowd crowd crowd cancel pauseRun`),
  singletons: words(`work slowWork sleep wait invoke map failure calls singleton singleton singleton singleton keys skew
    start start crowd crowd cancel retry restart event options`),
  debounces: words("work sleep invoke map failure skew debounce debounce debounce debounce start cancel retry"),
  deadlines: words(`work slowWork sleep wait invoke map failure calls concurrency concurrency deadlines deadlines
    start crowd crowd pauseRun pauseRun pause cancel retry`),
  undos:
    words(`work work booking booking sleep all race invoke failure caught calls stepRetry stepTimeout undo undo deadlines
    start cancel cancel retry restart mend pauseRun`),
  workflows: words(`work work sleep invoke failure workflow concurrency booking undo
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
export function featuresOf(theme) {
  const names = THEMES[theme];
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
            { arbitrary, weight: names.filter((each) => each === name).length },
          )
        : fc.constant(undefined),
  };
}
