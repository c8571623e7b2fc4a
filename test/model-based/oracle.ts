import { expect } from 'vitest'
import { countEffects } from './evidence.js'
import { checksOf, effectsOf, lineTo, placeOf, scriptsOf } from './model.js'
import { deltas, ORIGINAL } from './sql.js'

/** Each rule judges one run: `database` is as the model had it before, and `added` is what the run left in the trace. */

function noEffectTwice({ after, added }) {
  for (const row of added) {
    const counts = countEffects(after.trace.filter(({ id }) => id <= row.id))
    const wrong = Object.entries(counts).filter(([, count]) => count !== 1)
    expect(wrong, `${row.phase} ${row.script} did a thing twice, or undid what was not there`).toEqual([])
  }
}

function onlyOwnLayers({ database, added }) {
  const foreign = added.filter(({ layer }) => !database.customer.layers.includes(layer))
  expect(foreign, 'A layer ran that the customer does not have').toEqual([])
}

function noDowngradeUnasked({ model, order, added }) {
  if (order.yes) return
  const byHand = model.hotfixes.flatMap(({ scripts }) => scripts.filter((script) => script.isUndoneByHand))
  const unasked = added.filter((row) => row.phase === 'downgrade' && !byHand.some(({ name }) => name === row.script))
  expect(unasked, 'A downgrade script ran without --yes').toEqual([])
}

function repairsOnlyWhereMeant({ model, database, order, after, added }) {
  for (const row of added.filter(({ phase }) => phase === 'repair')) {
    const fix = model.fixes.find(({ repair }) => repair === row.version)
    expect(fix.customer === database.customer || fix.forAll, `Another customer's ${fix.repair} ran`).toBe(true)
    const isMeant = ({ id, script }) => id === fix.problem.id || (order.yes && placeOf(script) === placeOf(fix.script))
    expect(database.problems.some(isMeant), `${fix.repair} ran on a database that never had its problem`).toBe(true)
    const runs = after.trace.filter(({ version }) => version === fix.repair)
    expect(runs, `${fix.repair} ran again`).toHaveLength(1)
  }
}

function theRightCorrection({ database, order, added }) {
  for (const row of added.filter(({ phase, ends }) => ends && ['transition', 'manual'].includes(phase))) {
    const fixes = order.kit?.fixes.filter(({ script, version }) => version && script.name === row.script)
    if (!fixes) continue
    const own = fixes.filter(({ customer }) => customer === database.customer)
    const versions = (own.length > 0 ? own : fixes).map(({ version }) => version)
    expect(fixes.length > 0 ? versions : [ORIGINAL], `The wrong version of ${row.script} ran`).toContain(row.version)
  }
}

function theDowngradeOfWhatRan({ model, after, added }) {
  for (const row of added.filter(({ phase }) => phase === 'downgrade')) {
    const ran = after.trace.findLast(({ id, script }) => id < row.id && script === row.script)
    // A hand-made package brought the effect, so no version of the script ran.
    if (ran?.phase !== 'transition') continue
    const wanted =
      ran.version === ORIGINAL ? ORIGINAL : model.fixes.find((fix) => fix.version === ran.version).downgrade
    if (wanted) expect(row.version, `${row.script} was undone by another version's downgrade`).toBe(wanted)
  }
}

/** A script that is caught up with later, under a release that the database has already, has no window to run in. */
function scriptsInsideTheirWindow({ database, order, after, added }) {
  if (database.isUnfinished || database.release?.gaveWay) return
  for (const { scripts, windows } of lineTo(order.release))
    for (const { layer, effect } of windows)
      for (const row of added.filter((row) => row.phase === 'transition' && row.layer === layer)) {
        if (!scripts.some(({ name }) => name === row.script)) continue
        const counts = countEffects(after.trace.filter(({ id }) => id < row.id))
        expect(counts[effect], `${row.script} ran outside its release's pre and post scripts`).toBe(1)
      }
}

function exactlyTheReleasesEffects({ model, database, order, before, after }) {
  const wanted = deltas(effectsOf(scriptsOf(order.release, database.customer.layers)), 1)
  const [had, has] = [countEffects(before.trace), countEffects(after.trace)]
  // The vendor's own package has kept these, so they may stay until a release holds them.
  const kept = effectsOf(model.hotfixes.flatMap(({ scripts }) => scripts.filter((script) => script.isKeptByHand)))
  for (const effect of kept) if (had[effect] && has[effect]) wanted[effect] = 1
  expect(has, `Exit 0, but the effects are not those of ${order.release.number}`).toEqual(wanted)
}

function theReleasesTexts({ database, order, after }) {
  for (const layer of database.customer.layers.filter((own) => order.release.texts[own])) {
    const last = after.trace.findLast((row) => row.phase === 'repeatable' && row.layer === layer)
    expect(last?.version, `Exit 0, but another repeatable text of ${layer} ran last`).toBe(order.release.texts[layer])
  }
}

function theRepairHasRun({ database, order, after, added }) {
  const fix = order.kit?.fixes.find(({ repair, problem }) => repair && problem.id === database.problem?.id)
  if (!fix || order.verb !== 'upgrade') return
  const isPassed = fix.script.phase === 'check' || added.some(({ script }) => script === fix.script.name)
  if (isPassed)
    expect(
      after.trace.map(({ version }) => version),
      'The repair was left out',
    ).toContain(fix.repair)
}

function theChecksHold({ database, order, after, added }) {
  if (order.verb !== 'upgrade' || (added.length === 0 && !database.isUnfinished)) return
  const checks = checksOf(order.release, database.customer.layers).map(placeOf)
  expect(
    after.badRows.filter((place) => checks.includes(place)),
    'Exit 0, but a check returns rows',
  ).toEqual([])
}

function nothingChanged({ before, after }) {
  expect(after.tables, 'A refusal changed the database').toEqual(before.tables)
}

const ALWAYS = [
  noEffectTwice,
  onlyOwnLayers,
  noDowngradeUnasked,
  repairsOnlyWhereMeant,
  theRightCorrection,
  theDowngradeOfWhatRan,
  scriptsInsideTheirWindow,
]
const AFTER = {
  done: [exactlyTheReleasesEffects, theReleasesTexts, theRepairHasRun, theChecksHold],
  refused: [nothingChanged],
  failed: [],
  killed: [],
}

export function judge(run) {
  for (const rule of [...ALWAYS, ...AFTER[run.outcome]]) rule(run)
}
