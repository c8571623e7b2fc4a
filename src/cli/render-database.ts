import type { LayerStatus } from '../database/ledger/ledger.js'
import { count } from '../model/wording.js'
import type { DatabaseStatus } from '../upgrades/inspect.js'
import type { PlanReport } from '../upgrades/preparation.js'
import { fields, section, table } from './table.js'

export function describeLayer({ uri, release, target, working }: LayerStatus): string {
  const state = working
    ? `${release === null ? 'has' : `${release} with`} unreleased scripts`
    : (release ?? 'not installed')
  return `${uri} ${state}${target === null ? '' : `, on its way to ${target}`}`
}

export function stateOf({ layers, unfinished, problem, running, ledgerFault }: DatabaseStatus): string {
  if (ledgerFault) return 'not known: the ledger does not fit the database'
  if (running.length > 0) return `being upgraded by ${running.join(', ')}`
  if (problem) return `stopped at ${problem.script}, problem ${problem.id}`
  return unfinished ? 'an upgrade was interrupted' : layers.length > 0 ? 'ready' : 'nothing is installed'
}

export function databaseLines(status: DatabaseStatus): string[] {
  const { database, server, customer, kit, targetKit, environment, problem, layers, halfApplied } = status
  const known = {
    Schema: status.schema === 'public' ? undefined : (status.schema ?? undefined),
    Customer: customer ?? undefined,
    Kit: kit ?? undefined,
    'On its way to': targetKit ?? undefined,
    Environment: environment ?? (status.copy ? 'not stated: this is a copy of another database' : undefined),
  }
  const partly = halfApplied.map(
    ({ script, statements, interruptedAtLine: line }) =>
      `${script}: ${count(statements, 'statement')} done${line === null ? '' : `, interrupted at line ${line}`}`,
  )
  return [
    ...fields({ Database: database, PostgreSQL: server, ...known, State: stateOf(status), Error: problem?.message }),
    ...section('Layers', layers.map(describeLayer)),
    ...section('Half applied', partly),
  ]
}

export function planLines({ target, upToDate, layers, steps, kept, checks, restart, warnings }: PlanReport): string[] {
  if (upToDate) return [`Nothing to do: the database is at ${target}.`]
  const remarks = (step: (typeof steps)[number]) => [
    ...(step.transactional ? [] : ['statement by statement']),
    ...(restart ? step.restart : []),
  ]
  return [
    `To ${target}: ${count(steps.length, 'script')}, ${restart ? 'NEEDS A RESTART' : 'hot'}.`,
    ...section(
      'Layers',
      layers.map(({ uri, from, to }) => `${uri} ${from ?? 'none'} → ${to}`),
    ),
    ...section(
      'Scripts',
      table(
        steps,
        {
          Layer: (step) => step.layer,
          Step: ({ from, to }) => `${from} → ${to}`,
          Phase: (step) => step.phase,
          Script: (step) => step.script,
          Remarks: remarks,
        },
        'none',
      ),
    ),
    ...section(
      'Applied already, and kept',
      kept.map(({ layer, script }) => `${layer}  ${script}`),
    ),
    ...section(
      'Checks',
      checks.map(({ layer, script }) => `${layer}  ${script}`),
    ),
    ...section('Warnings', warnings),
  ]
}
