import type { Engine } from "../engine.ts";
import { hasLingered } from "../runs/lingering.ts";
import { longRunning } from "../runs/transitions.ts";
import type { Lease } from "./lease.ts";
import type { RunLog } from "./run-log.ts";

// A run that ends before the first beat costs no call here.
const FIRST_BEAT_MS = 500;
const BEAT_MS = 1000;

/** Shows a running function's logs and progress, and notices a cancel. Gives the way to stop it. */
export function startHeartbeat(engine: Engine, lease: Lease, log: RunLog): () => Promise<void> {
  let beating: Promise<void> = Promise.resolve();
  let isStopped = false;

  async function beat(count: number): Promise<void> {
    const { rev } = lease.run;
    await log.flush();
    // An undo's run has ended, so it has no progress to show and no cancel to notice.
    if (lease.isLost || lease.run.undoing) return;
    if (hasLingered(lease.run, engine.time.now())) await lease.write(longRunning);
    else if (lease.progress !== lease.run.progress) await lease.write((run) => run);
    else if (count % 2 === 0 && lease.run.rev === rev) await lease.refresh();
  }

  function schedule(count: number): () => void {
    return engine.time.alarm(count === 0 ? FIRST_BEAT_MS : BEAT_MS, () => {
      beating = beat(count)
        .catch((error: unknown) => engine.log.warn("A heartbeat failed", { runId: lease.run.id, error }))
        .then(() => {
          if (!isStopped) cancel = schedule(count + 1);
        });
    });
  }

  let cancel = schedule(0);
  return () => {
    isStopped = true;
    cancel();
    return beating;
  };
}
