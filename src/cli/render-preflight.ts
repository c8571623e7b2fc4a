import { count, duration, megabytes } from '../model/wording.js'
import { describeFinding, tally, type PreflightReport } from '../upgrades/preflight/report.js'
import { section, table } from './table.js'

const LONGEST_SHOWN = 10

export function preflightLines(report: PreflightReport): string[] {
  const { findings, unchecked, window, problemFile } = report
  const longest = new Set(window.toSorted((a, b) => (b.estimateMs ?? 0) - (a.estimateMs ?? 0)).slice(0, LONGEST_SHOWN))
  const held = table(
    window.filter((entry) => longest.has(entry)),
    {
      Script: ({ script, line }) => `${script}, line ${line}`,
      Table: (entry) => entry.table,
      Work: ({ work }) => work,
      Lock: ({ lock }) => lock,
      Size: ({ bytes }) => (bytes === null ? 'unknown' : megabytes(bytes)),
      Estimate: ({ estimateMs }) => (estimateMs === null ? 'unknown' : duration(estimateMs)),
    },
    '',
  )
  const more = window.length > longest.size ? [`and ${count(window.length - longest.size, 'shorter one')}`] : []
  return [
    `Preflight of ${report.database} for ${report.target}, with the rights of ${report.role}.`,
    ...section(
      'Findings',
      findings.map((found) =>
        [
          describeFinding(found),
          `  ${found.object}, problem ${found.problem}`,
          ...(found.query === null ? [] : [`  ${found.query}`]),
        ].join('\n'),
      ),
    ),
    ...section(
      'Unchecked',
      unchecked.map(({ script, line, reason }) => `${script}, line ${line}: ${reason}`),
    ),
    ...(window.length > 0
      ? [
          '',
          `The work on tables takes about ${duration(report.estimateMs)}. That is an estimate, from their sizes alone.`,
          ...held,
          ...more,
        ]
      : []),
    '',
    `${tally(report)}.`,
    ...(problemFile === null || findings.length > 0 ? [] : [`To let the vendor know, send ${problemFile}.`]),
  ]
}
