import fc from 'fast-check'
import { expect, inject, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { SEED } from '../support/names.js'
import { cases, SCHEMA } from './cases.js'
import { firstFailure, foresee } from './foresee.js'

const RUNS = Number(process.env.RADIX_TEST_PAIRS ?? (inject('isLong') ? 2000 : 80))

test('preflight says what really running the scripts does', { timeout: 1_800_000 }, async () => {
  const db = await newDatabase()
  const session = await db.session('set client_min_messages = error')
  const tally = { pairs: 0, failures: 0, found: 0, unchecked: 0 }
  const faults = []
  for (const { site, scripts } of fc.sample(cases, { seed: SEED, numRuns: RUNS })) {
    await session.query(`drop schema public cascade; create schema public; ${SCHEMA}`)
    // No release has a script that fails on the vendor's own rows.
    if (await firstFailure(session, scripts, "insert into parent values (1, 'own')")) continue
    await session.query(site)
    const [failure, { findings, unchecked }] = [await firstFailure(session, scripts), await foresee(db, scripts)]
    const isThere = ({ script, line }) => script === failure?.script && line === failure.line
    const isEarlier = ({ script, line }) =>
      script < failure.script || (script === failure.script && line < failure.line)
    const fault = (kind) => faults.push({ kind, site, scripts, failure, findings, unchecked })
    tally.pairs++
    if (failure ? findings.some(isEarlier) : findings.length > 0) fault('a false finding')
    if (!failure) continue
    tally.failures++
    if (findings.some(isThere)) tally.found++
    else if (unchecked.some(isThere)) tally.unchecked++
    else fault('a failure that was neither found nor listed')
    for (const { rows, query } of findings.filter(isThere))
      if (rows !== null && query.startsWith('select') && (await session.query(query)).rowCount !== rows)
        fault('another list')
  }
  if (RUNS > 80) console.log(tally)
  expect(faults.slice(0, 4)).toEqual([])
  expect(tally.failures).toBeGreaterThan(tally.pairs / 4)
  expect(tally.found / tally.failures).toBeGreaterThanOrEqual(0.95)
})
