import type { Finding, Level } from '../model/finding.js'

export interface Rule {
  level: Exclude<Level, 'off'>
  /** Its level cannot be lowered, and it cannot be allowed. */
  integrity?: boolean
  /** As a warning, it must be confirmed at release. */
  confirm?: boolean
  /** Where there is a rehearsal, its findings come from that. */
  isStudied?: boolean
}

const integrity: Rule = { level: 'error', integrity: true }
const hazard: Rule = { level: 'warning', isStudied: true }
const design: Rule = { level: 'info', isStudied: true }

/** docs/checks.md explains each. */
export const RULES = {
  'blocking-index': hazard,
  'table-rewrite': hazard,
  'not-null': hazard,
  'constraint-validation': hazard,
  'held-lock': hazard,
  'data-loss': hazard,
  'no-primary-key': design,
  'unindexed-foreign-key': design,
  'duplicate-index': design,
  'definer-search-path': design,
  'public-write': design,
  'policy-without-row-security': design,
  'missing-object': design,
  'foreign-layer': { level: 'error', isStudied: true },
  'same-object': { level: 'error', isStudied: true },
  'enum-same-transaction': { level: 'warning' },
  'lost-transaction': { level: 'warning' },
  syntax: { level: 'warning' },
  'undeclared-parameter': { level: 'error' },
  'bad-allow': { level: 'warning' },
  'stray-file': { level: 'warning' },
  'empty-unit': { level: 'warning' },
  'ignored-file': { level: 'warning' },
  'command-link': { level: 'warning' },
  'shallow-clone': { level: 'warning' },
  'orphan-downgrade': { level: 'warning' },
  'late-downgrade': { level: 'warning' },
  'offshoot-downgrade': { level: 'warning', confirm: true },
  'removed-layer': { level: 'warning', confirm: true },
  'open-conflict': { level: 'warning', confirm: true },
  'left-behind': { level: 'warning', confirm: true },
  'hotfix-route': { level: 'warning' },
  custom: { level: 'error' },
  'unreadable-script': integrity,
  'changed-script': integrity,
  'marked-script': integrity,
  'ignored-script': integrity,
  'unit-dependency': integrity,
  'unit-files': integrity,
  'undeliverable-file': integrity,
  'vendor-edit': integrity,
  'route-gap': integrity,
} as const satisfies Record<string, Rule>

export type RuleName = keyof typeof RULES
export type RawFinding = Omit<Finding, 'level'> & { allowed?: string; level?: Finding['level'] }

export function ruleOf(name: string): Rule | undefined {
  return Object.hasOwn(RULES, name) ? RULES[name as RuleName] : undefined
}

/** Gives each finding the level that the project and the script's own allowances set. */
export function grade(findings: readonly RawFinding[], levels: Readonly<Record<string, Level>>): Finding[] {
  return findings.flatMap(({ allowed, ...finding }): Finding[] => {
    const rule = ruleOf(finding.rule)
    const level = rule?.integrity ? 'error' : (levels[finding.rule] ?? finding.level ?? rule?.level ?? 'error')
    if (level === 'off') return []
    return [
      allowed === undefined || rule?.integrity
        ? { ...finding, level }
        : { ...finding, level: 'info', message: `${finding.message} Allowed: ${allowed}` },
    ]
  })
}
