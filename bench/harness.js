import { execFileSync, spawn } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { connectTo } from '../test/support/server.js'

export const BIN = path.join(import.meta.dirname, '..', 'bin', 'run.js')
export const LAYER = 'com.example.bench'
export const radix = (...args) => [process.execPath, BIN, ...args.flat()]

/** The peak resident size, in MB, of a process and of each process below it. Linux alone tells. */
function samplePeaks(pid, peaks) {
  try {
    peaks.set(pid, Number(/VmHWM:\s+(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024)
    for (const child of fs.readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean))
      samplePeaks(child, peaks)
  } catch {
    // It has ended.
  }
}

/** Runs a whole process, which must succeed. With `memory`, it is watched too, which disturbs its timing. */
export async function run([program, ...args], { cwd, memory, accept = [0] } = {}) {
  const start = performance.now()
  const child = spawn(program, args, { cwd, stdio: ['ignore', 'pipe', 'pipe'] })
  const [output, peaks] = [{ stdout: '', stderr: '' }, new Map()]
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (output[name] += chunk))
  const watch = memory && setInterval(() => samplePeaks(child.pid, peaks), 10)
  const status = await new Promise((resolve, reject) => child.on('close', resolve).on('error', reject))
  const ms = performance.now() - start
  clearInterval(watch)
  if (!accept.includes(status))
    throw new Error(`${[program, ...args].join(' ')} ended with ${status}:\n${output.stderr.slice(-2000)}`)
  const own = peaks.get(child.pid)
  peaks.delete(child.pid)
  return {
    ...output,
    status,
    ms,
    memory:
      own === undefined
        ? 'not measured'
        : `${Math.round(own)} MB (largest git: ${Math.round(Math.max(0, ...peaks.values()))} MB)`,
  }
}

export const timed = async (command, options) => (await run(command, options)).ms
export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]

/** Runs the contenders in turn, round after round, each time starting with another. Each returns its milliseconds. */
export async function paired(rounds, contenders) {
  const names = Object.keys(contenders)
  const times = Object.fromEntries(names.map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    for (const index of names.keys()) {
      const name = names[(index + round) % names.length]
      times[name].push(await contenders[name](round))
    }
  }
  /** One row of the results: the median of the ratios within each round. */
  return (work, name, against, target) => {
    const ratio = median(times[name].map((ms, round) => ms / times[against][round]))
    const verdict = target === undefined ? '' : `${target}×: ${ratio <= target ? 'met' : 'MISSED'}`
    return [
      work,
      `${ratio.toFixed(2)}× ${against}`,
      `${Math.round(median(times[name]))} ms / ${Math.round(median(times[against]))} ms`,
      verdict,
    ]
  }
}

/** A project with one layer, signed by the keystore that run.js has made. */
export class Product {
  constructor(root) {
    this.root = root
  }

  static async create(root) {
    await run(radix('init', root))
    const product = new Product(root)
    await product.json('layer', 'add', LAYER)
    return product
  }

  command(...args) {
    return radix(...args, '--project', this.root, '--yes', '--json')
  }

  async json(...args) {
    return JSON.parse((await run(this.command(...args))).stdout)
  }

  path(name) {
    const file = path.join(this.root, 'layers', LAYER, name)
    fs.mkdirSync(path.dirname(file), { recursive: true })
    return file
  }

  write(name, content) {
    fs.writeFileSync(this.path(name), content)
  }

  git(...args) {
    return execFileSync('git', ['-c', 'gc.autoDetach=false', ...args], { cwd: this.root, encoding: 'utf8' })
  }

  commit() {
    this.git('add', '--all')
    this.git('commit', '--quiet', '--allow-empty', '--message', 'Work')
  }

  release(...args) {
    this.commit()
    return this.json('release', 'create', ...args)
  }

  many(commands) {
    const options = {
      cwd: this.root,
      input: JSON.stringify(commands),
      stdio: ['pipe', 'ignore', 'pipe'],
      maxBuffer: Infinity,
    }
    execFileSync(process.execPath, [path.join(import.meta.dirname, '..', 'test', 'support', 'many.js')], options)
  }

  /** Returns the arguments that name the kit's package as a source. */
  async ship(...args) {
    await this.json('customer', 'add', 'bank', '--title', 'Bank', '--layer', LAYER)
    return ['--package', (await this.json('kit', 'build', '--customer', 'bank', ...args)).kits[0].package, '--yes']
  }
}

export function generateHistory(product, scripts, first = 0) {
  const kinds = [
    (t) =>
      `create table ${t} (id bigserial primary key, name text not null unique, created timestamptz not null default now());`,
    (t) => `alter table ${t} add amount numeric(18, 2), add note text;\ncomment on column ${t}.note is 'Free text';`,
    (t) => `create index on ${t} (created);\ninsert into ${t} (name) values ('first'), ('second');`,
    (t) => `create view ${t}_recent as select id, name from ${t} where created > now() - interval '1 day';`,
  ]
  for (let n = 0; n < scripts; n++)
    product.write(`db/upgrade/${String(first + n).padStart(4, '0')}.sql`, `${kinds[n % 4](`t${Math.floor(n / 4)}`)}\n`)
}

export function databases(server) {
  let made = 0
  const sql = async (text, url = server) => {
    const client = await connectTo(url)
    return client.query(text).finally(() => client.end())
  }
  const create = async (like) => {
    const name = `bench_${process.pid}_${made++}`
    await sql(
      `create database ${name} template ${like ? new URL(like).pathname.slice(1) : 'template1'} strategy file_copy`,
    )
    return Object.assign(new URL(server), { pathname: name, search: 'sslmode=disable' }).href
  }
  const drop = (url) => sql(`drop database ${new URL(url).pathname.slice(1)} with (force)`)
  const withNew = async (work, like) => {
    const url = await create(like)
    return work(url).finally(() => drop(url))
  }
  return { sql, create, drop, withNew }
}
