export const LEVELS = ['error', 'warning', 'info', 'off'] as const
export type Level = (typeof LEVELS)[number]

export interface Finding {
  rule: string
  level: Exclude<Level, 'off'>
  /** Relative to the project, where there is one. */
  file: string
  line: number
  message: string
}

export function describeFinding(finding: Finding): string {
  return `${finding.file}:${finding.line}: ${finding.level} ${finding.rule}: ${finding.message}`
}
