import { plan, RadixError, status, upgrade, verify } from 'radix'
import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { CORE } from '../support/names.js'
import { certificateOf, newFolder, vendor } from '../support/site.js'

test('an application checks, plans and upgrades its database', async () => {
  const [acme, database] = [await vendor(), await newDatabase()]
  await acme.release({ '1.sql': 'create table t ()' })
  await acme.customer()
  const zip = await acme.kit()
  const options = { db: database.url, project: newFolder(), package: zip, trust: [certificateOf()] }

  expect(await verify(zip)).toMatchObject({ valid: true, trusted: false, kit: '1-1.0' })
  expect(await verify(zip, options)).toMatchObject({ trusted: true })
  const refusal = await upgrade({ ...options, trust: [] }).catch((error) => error)
  expect(refusal).toBeInstanceOf(RadixError)
  expect(refusal).toMatchObject({ code: 'untrusted', exit: 3 })

  expect((await plan(options)).steps).toMatchObject([{ layer: CORE, script: '1.sql' }])
  expect(await database.has('radix.installation')).toBe(false)
  const messages = []
  expect(await upgrade({ ...options, onMessage: (text) => messages.push(text) })).toMatchObject({ changed: true })
  expect(messages.join()).toContain('1.sql')
  expect(await status(options)).toMatchObject({ layers: [{ uri: CORE, release: '1.0' }] })
  expect((await plan({ db: database.url, project: acme.root })).steps).toEqual([])
})

test('only true is consent, and not a string such as an environment variable holds', async () => {
  const [acme, database] = [await vendor(), await newDatabase()]
  await acme.release({ '1.sql': 'create table t ()' })
  await acme.customer()
  await database.rows('create table theirs ()')
  const options = { db: database.url, project: newFolder(), package: await acme.kit() }

  await expect(upgrade({ ...options, yes: true, allowUntrusted: 'false' })).rejects.toMatchObject({ code: 'untrusted' })
  await expect(upgrade({ ...options, yes: 'false', allowUntrusted: true })).rejects.toMatchObject({
    code: 'confirmation-needed',
  })
  expect(await upgrade({ ...options, yes: true, allowUntrusted: true })).toMatchObject({ changed: true })
})
