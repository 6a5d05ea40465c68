/** What has a fixed name, because running code or the `cog` command must derive it. CloudFormation names the rest. */
export interface Names {
  queuePrefix: string;
  scheduleGroup: string;
  sweepSchedule: string;
  stackParameter: string;
  secretPath: string;
}

export function namesOf(environment: string): Names {
  return {
    // No environment's name holds "_", so a grant on the queues of "dev" cannot reach those of "dev-2".
    queuePrefix: `cog-${environment}_`,
    scheduleGroup: `cog-${environment}`,
    // CloudFormation knows a schedule by its name alone, whatever its group.
    sweepSchedule: `cog-${environment}-sweep`,
    stackParameter: `/cog/${environment}/stack`,
    secretPath: `/cog/${environment}/secrets/`,
  };
}
