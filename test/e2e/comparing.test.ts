import { expect, test } from 'vitest'
import { BANK, CORE } from '../support/names.js'
import { onScratch, unit, vendor } from '../support/site.js'

test('diff shows changed lines and a broken schema file, of releases and of an update, and so does kit build', async () => {
  const api = (required: string[], greeting: string) =>
    unit(`${CORE}/api`, {
      'bin/order.schema.json': { type: 'object', properties: { id: { type: 'string' } }, required },
      'bin/hello.txt': `${greeting}\n`,
    })
  const fee = (divisor: number) =>
    `create or replace function fee(n int) returns int language plpgsql as $$\nbegin\n  return n / ${divisor};\nend $$`
  const site = (await vendor()).write(api([], 'hello'))
  await site.release({ '1.sql': fee(100) }, onScratch())
  await site.customer()
  const first = await site.kit()
  await site.write(api(['id'], '\u001b[2Jbye')).release({ '2.sql': fee(50) }, onScratch())
  const file = `${CORE}/units/api/bin/order.schema.json`
  expect(
    await site.text('kit', 'build', '--customer', BANK, '--check', '--compatibility', '--yes', onScratch()),
  ).toContain(`Incompatible with kit 1-1.0: id in ${file} is required (it was optional).`)

  const diff = await site.ok('diff', first, await site.kit())
  expect(diff.breaking).toEqual([{ object: `id in ${file}`, change: 'required', detail: 'it was optional', file }])
  expect(diff.fileChanges[0].lines).toEqual(['@@ -1,1 +1,1 @@', '-hello', '+\u001b[2Jbye'])
  const text = await site.text('diff', '1.0', '1.1')
  expect(text).toContain('    -hello\n    +\\u001b[2Jbye\n')
  expect(text).toContain('     begin\n    -  return n / 100;\n    +  return n / 50;\n')
})
