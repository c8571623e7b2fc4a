import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { inject, onTestFinished } from 'vitest'
import { connectTo } from './server.js'

export const uniqueName = (prefix) => `${prefix}_${randomBytes(5).toString('hex')}`

export class TestDatabase {
  constructor(readonly url) {}

  get name() {
    return new URL(this.url).pathname.slice(1)
  }

  /** The rows of the last statement. */
  async rows(sql) {
    const client = await connectTo(this.url)
    try {
      return [await client.query(sql)].flat().at(-1).rows
    } finally {
      await client.end()
    }
  }

  async column(sql) {
    return (await this.rows(sql)).map((row) => Object.values(row)[0])
  }

  async value(sql) {
    return (await this.column(sql))[0]
  }

  has(relation) {
    return this.value(`select to_regclass('${relation}') is not null`)
  }

  /** A connection that stays open until the test ends. */
  async session(sql) {
    const client = await connectTo(this.url)
    onTestFinished(() => client.end())
    if (sql) await client.query(sql)
    return client
  }

  /** Waits until another backend's statement holds the text, and returns its pid. */
  async running(text, condition = "state = 'active'") {
    const sql = `select pid from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid() and ${condition} and strpos(query, '${text}') > 0`
    return until(() => this.value(sql))
  }
}

export async function until(probe) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(20)) {
    const value = await probe()
    if (value) return value
  }
  throw new Error(`Gave up waiting for ${probe}`)
}

export const server = () => new TestDatabase(inject('server'))
const created = []

export async function newDatabase(on = inject('server'), options = '') {
  const url = Object.assign(new URL(on), { pathname: uniqueName('test') })
  await new TestDatabase(on).rows(`create database ${url.pathname.slice(1)} ${options}`)
  if (on === inject('server')) created.push(url.pathname.slice(1))
  return new TestDatabase(url.href)
}

export async function dropDatabases() {
  for (const name of process.env.RADIX_TEST_DATABASE_URL ? created : [])
    await server().rows(`drop database if exists ${name} with (force)`)
}
