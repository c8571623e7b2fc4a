import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { vendor } from '../support/site.js'

const note = (text) => `insert into trail (note) values ('${text}');`
const TRAIL = { '1_trail.sql': 'create table trail (id serial, note text);' }
const trailOf = (database) => database.column('select note from trail order by id')

test('repeatable scripts run between the transition and the post scripts, whenever their text has changed', async () => {
  const [site, database] = await Promise.all([vendor(), newDatabase()])
  await site.release({
    ...TRAIL,
    'repeatable/10.sql': note('same'),
    'repeatable/9.sql': note('A'),
    'post/p.sql': note('post'),
  })
  await site.release({ 'repeatable/9.sql': note('B'), 'post/p.sql': null })
  await site.release({ 'repeatable/9.sql': note('A') })
  await site.upgrade(database)
  expect(await trailOf(database)).toEqual(['A', 'same', 'post', 'B', 'A'])
  expect(await database.value('select format from radix.installation')).toBe(3)
  expect((await site.upgrade(database)).changed).toBe(false)
})
