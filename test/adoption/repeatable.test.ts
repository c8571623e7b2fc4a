import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { CORE } from '../support/names.js'
import { fromPackage, vendor } from '../support/site.js'

const note = (text) => `insert into trail (note) values ('${text}');\n`
const TRAIL = { '1_trail.sql': 'create table trail (id serial, note text);' }
const trailOf = (database) => database.column('select note from trail order by id')

test('repeatable scripts run before the post scripts whenever their text has changed, and a downgrade asks before it brings one back', async () => {
  const [site, database] = await Promise.all([vendor(), newDatabase()])
  const imported = {
    'repeatable/x9.sql': { tool: 'flyway', version: 'x9' },
    'repeatable/x10.sql': { tool: 'flyway', version: 'x10' },
  }
  site.write({ [`layers/${CORE}/db/imported.json`]: { format: 3, scripts: {}, origins: imported } })
  const others = Object.fromEntries(['10', 'x9', 'x10'].map((name) => [`repeatable/${name}.sql`, note(name)]))
  await site.release({ ...TRAIL, ...others, 'repeatable/9.sql': note('A'), 'post/p.sql': note('post') })
  const { layers } = await site.release({ 'repeatable/9.sql': note('B'), 'post/p.sql': null })
  expect(layers).toMatchObject([{ newScripts: 0, changedRepeatables: 1 }])
  await site.upgrade(database)
  expect(await trailOf(database)).toEqual(['x10', 'x9', 'A', '10', 'post', 'B'])
  expect(await database.value('select format from radix.installation')).toBe(3)

  const back = ['db', 'downgrade', '--db', database.url, '--release', '1.0']
  expect((await site.fails(3, back)).output).toContain('earlier text of the repeatable scripts 9.sql')
  await site.ok(back)
  site.scripts({ 'repeatable/9.sql': note('C') })
  await site.upgrade(database, '--working')
  expect((await trailOf(database)).slice(6)).toEqual(['A', 'B', 'C'])
})

test('a repeatable script that stops halfway at a customer is fixed from their log, and starts again', async () => {
  const [site, database] = await Promise.all([vendor(), newDatabase()])
  const stepwise = (text, rest) => `-- radix:no-transaction\n${note(text)}${rest}`
  await site.release({ ...TRAIL, 'repeatable/r.sql': stepwise('half', 'select 1 / 0;') })
  await site.customer()
  const { problem, problemFile } = await site.fails(
    1,
    'db',
    'upgrade',
    '--db',
    database.url,
    fromPackage(await site.kit()),
  )
  expect(JSON.parse(site.read(problemFile)).format).toBe(3)
  await site.ok('log', 'load', problemFile)
  site.write({ 'fixed.sql': stepwise('fixed', note('end')) })
  const { kits } = await site.ok('fix', 'create', '--problem', problem, '--script', 'fixed.sql', '--no-verify')
  await site.upgrade(database, fromPackage(kits[0].package))
  expect(await trailOf(database)).toEqual(['half', 'fixed', 'end'])

  await site.ok('db', 'settle', 'not-done', '--script', 'r.sql', '--db', database.url)
  const { steps } = await site.ok('db', 'plan', '--db', database.url, fromPackage(kits[0].package))
  expect(steps).toMatchObject([{ phase: 'repeatable', script: 'r.sql' }])
})
