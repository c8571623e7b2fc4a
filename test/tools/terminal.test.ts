import { expect, onTestFinished, test } from 'vitest'
import { newDatabase, uniqueName, until } from '../support/database.js'
import { CORE } from '../support/names.js'
import { onScratch, vendor } from '../support/site.js'
import { succeed, withRadixOnPath } from './programs.js'

/** A shell in a real terminal. */
function terminal(site) {
  const options = { cwd: site.root, env: { ...withRadixOnPath(), RADIX_KEYSTORE: `${site.root}.keys` } }
  const socket = site.path('.git', uniqueName('tmux'))
  const tmux = (...args) => succeed('tmux', ['-u', '-f', '/dev/null', '-S', socket, ...args], options)
  tmux('new-session', '-d', '-x', '200', '-y', '60', 'env PS1=$ bash --norc --noprofile')
  onTestFinished(() => tmux('kill-server'))
  const screen = (...flags) => tmux('capture-pane', '-p', ...flags)
  const shows = (text) => until(() => screen().includes(text)).catch(() => expect(screen()).toContain(text))
  const press = (...keys) => tmux('send-keys', ...keys)
  const run = async (command) => {
    press('clear', 'Enter')
    await until(() => screen().trim() === '$')
    press(`${command}; echo ended with "$?"`, 'Enter')
  }
  const answer = (prompt, ...keys) => shows(prompt).then(() => press(...keys, 'Enter'))
  return { screen, shows, press, run, answer }
}

test('missing input and a new password are asked for, and the password is not shown', async () => {
  const acme = await vendor()
  await acme.release({ '1.sql': 'select 1' })
  const { run, answer, shows, screen } = terminal(acme)
  await run(`radix customer add bank --layer ${CORE}`)
  await answer('? ', 'The First Bank')
  await shows('ended with 0')
  expect((await acme.ok('customer', 'list')).customers).toMatchObject([{ title: 'The First Bank' }])

  await run(`radix key generate ${CORE}`)
  await answer('Choose', 'hush-hush')
  await answer('Once more', 'hush-hush')
  await shows('ended with 0')
  expect(screen()).toContain(`${CORE}/upgrade/1`)
  expect(screen()).not.toContain('hush')
})

test('a rename is asked about, and a release offers the missing downgrades', async () => {
  const acme = await vendor()
  await acme.release({ '1.sql': 'create table t (mail text)' })
  const { run, answer, shows } = terminal(acme.write({ 'wanted.sql': 'create table t (email text)' }))
  await run(`radix script generate ${CORE} email --like-file wanted.sql ${onScratch().join(' ')}`)
  await answer('Renamed to t.email', 'Down')
  await shows('ended with 0')
  expect(acme.read(`layers/${CORE}/db/upgrade/0002_email.sql`)).toBe('ALTER TABLE t RENAME COLUMN mail TO email;\n')

  acme.scripts({ '3.sql': 'create table u ()' }).commit()
  await run(`radix release create ${onScratch().join(' ')}`)
  await answer('1 new script has no downgrade', 'Down')
  await shows('ended with 3')
  expect(acme.read(`layers/${CORE}/db/downgrade/3.sql`)).toContain('DROP TABLE u;')
})

test('a warning is confirmed or declined, and a long script shows progress until Ctrl-C cancels it', async () => {
  const [acme, database] = [await vendor(), await newDatabase()]
  await acme.release({ '1_slow.sql': 'select pg_sleep(120)' })
  await database.rows('create table theirs ()')
  const { run, answer, shows, press } = terminal(acme)
  await run(`radix db upgrade --db ${database.url}`)
  await answer('(y/N)')
  await shows('ended with 3')
  expect(await database.has('radix.installation')).toBe(false)

  await run(`radix db upgrade --db ${database.url}`)
  await answer('? Take', 'y')
  await shows('1_slow.sql')
  await database.running('pg_sleep')
  press('C-c')
  await shows('was cancelled')
  expect(await database.column('select outcome from radix.upgrade_log')).toEqual(['cancelled'])
})

test('a fleet shows a live table, and then a summary', async () => {
  const [acme, ...databases] = await Promise.all([vendor(), newDatabase(), newDatabase()])
  await acme.release({ '1_held.sql': 'select pg_advisory_xact_lock(1)' })
  const holder = await databases[1].session('select pg_advisory_lock(1)')
  const { run, shows, screen } = terminal(acme)
  await run(`radix db upgrade --lock-timeout 0 ${databases.map(({ url }) => `--db ${url}`).join(' ')}`)
  await shows('1 upgraded, 1 running')
  await shows('1_held.sql')
  await holder.query('select pg_advisory_unlock(1)')
  await shows('ended with 0')
  expect(screen()).toContain('2 upgraded.')
  expect(screen()).not.toContain('Running')
})

test('colour appears on a terminal, unless NO_COLOR is set', async () => {
  const { run, shows, screen } = terminal(await vendor())
  await run('radix bogus')
  await shows('ended with 2')
  expect(screen('-e')).toContain('\u001b[31m')
  await run('export NO_COLOR=1; radix bogus; radix db status --help')
  await shows('ended with 0')
  expect(screen('-e')).not.toContain('\u001b[')
})

test('bash completes commands and flags', async () => {
  const { run, shows, press, screen } = terminal(await vendor())
  await run('eval "$(radix completion bash)"')
  await shows('ended with 0')
  press('radix cust', 'Tab')
  await shows('radix customer')
  press('add --tit', 'Tab')
  await shows('--title')
  expect(screen()).toContain('radix customer add --title')
})
