import { expect } from 'vitest'
import { readEvidence } from './evidence.js'
import { killAt } from './kill.js'
import { placeOf } from './model.js'
import { judge } from './oracle.js'
import { report } from './reports.js'
import { ORIGINAL } from './sql.js'

/** Every other end is a fault: nothing but a bad row or a kill is ever in a script's way. */
function readResult({ database, order, before }, { status, stdout, stderr }) {
  if (status === null && order.kill) return { outcome: 'killed' }
  if (status === 0) return { outcome: 'done' }
  const { error } = JSON.parse(stdout || '{}')
  if (status === 3) return { outcome: 'refused', error }
  const isKnown = (version) => version === ORIGINAL || order.kit?.fixes.some((fix) => fix.version === version)
  const isAheadOfKit = before.trace.some(
    ({ phase, version }) => !['repair', 'repeatable'].includes(phase) && !isKnown(version),
  )
  if (status === 4 && error.code === 'checksum-mismatch' && isAheadOfKit) return { outcome: 'refused', error }
  const isFailure = (status === 1 && error?.code === 'script-failed') || (status === 4 && error.code === 'check-failed')
  const place = isFailure && before.badRows.find((place) => error.message.includes(place))
  if (!place) expect.fail(`Exit ${status}, and no bad row explains it:\n${stderr}`)
  return { outcome: 'failed', problem: { id: error.problem, script: database.spoilt[place], kit: order.kit } }
}

function remember({ database, order, outcome, problem }) {
  if (outcome === 'refused') return
  Object.assign(database, {
    problem,
    problems: [...database.problems, ...(problem ? [problem] : [])],
    isUnfinished: outcome !== 'done',
    environment: order.environment ?? database.environment,
    lastOrder: { ...order, kill: undefined, expected: undefined, yes: true },
  })
  const isKit = order.verb === 'upgrade' && order.kit
  if (outcome === 'done') Object.assign(database, { release: order.release, kit: isKit ? order.kit.name : null })
  // Halfway down, neither the old kit nor none would be wrong.
  else if (!isKit) database.kit = undefined
}

async function run(world, database, order) {
  const { model, real } = world
  const { verb, kit, release, kill } = order
  const start = () =>
    (kit ? real.operator : real.desk).finish(
      ['db', verb, '--db', database.connection.url, '--json'],
      kit?.flags ?? ['--release', release.number],
      verb === 'downgrade' ? ['--to', release.number] : [],
      order.environment ? ['--env', order.environment] : [],
      order.yes ? '--yes' : [],
    )
  const before = await readEvidence(database)
  if (kill) real.note(`a kill waits at ${placeOf(kill.script)}`)
  const result = await (kill ? killAt(database, { ...kill, place: placeOf(kill.script) }, start) : start())
  const after = await readEvidence(database)
  const added = after.trace.slice(before.trace.length)
  if (added.length > 0) real.note(`ran ${added.map(({ phase, script }) => `${phase}:${script}`).join(' ')}`)

  const facts = { model, database, order, before, after, added }
  Object.assign(facts, readResult(facts, result))
  if (facts.error) real.note(`${facts.error.code}: ${facts.error.message}`)
  judge(facts)
  if (order.expected) expect(facts.outcome, `The model knows how this must end.\n${result.stderr}`).toBe(order.expected)
  remember(facts)
  real.cover(`${verb} ${facts.outcome}`)
  for (const { phase, version } of added)
    real.cover(version.startsWith('correction') ? 'correction ran' : `${phase} ran`)
  if (facts.outcome === 'done') await report(world, database)
  return facts.outcome
}

/** Each of these returns `done`, `failed`, `killed` or `refused`, after the oracle has judged the run. */
export const upgrade = (world, database, kit, options = {}) =>
  run(world, database, { verb: 'upgrade', kit, release: kit.release, yes: true, ...options })

export const upgradeFromProject = (world, database, release, options = {}) =>
  run(world, database, { verb: 'upgrade', release, yes: true, ...options })

export const downgrade = (world, database, release, options = {}) =>
  run(world, database, { verb: 'downgrade', kit: database.lastOrder.kit, release, yes: true, ...options })

export const repeatLastOrder = (world, database, options = {}) =>
  run(world, database, { ...database.lastOrder, ...options })
