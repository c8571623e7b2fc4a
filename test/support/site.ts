import { execFileSync, spawn } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { expect, inject } from 'vitest'
import { BANK, BIN, CORE, PASSWORD } from './names.js'
import { runInResident } from './resident.js'

export const newFolder = () => fs.mkdtempSync(path.join(inject('folder'), 'site-'))
export const certificateOf = (layer = CORE) => path.join(inject('folder'), `${layer}.cer`)
export const onScratch = () => ['--scratch', inject('server')]

/** A folder in which someone runs radix, with a keystore of their own. */
export class Site {
  env
  program = BIN
  /** What to start, if not Node with `program`. */
  command

  constructor(
    readonly root = newFolder(),
    env = {},
  ) {
    this.env = { RADIX_KEYSTORE: `${root}.keys`, RADIX_KEYSTORE_PASSWORD: PASSWORD, ...env }
  }

  path(...parts) {
    return path.join(this.root, ...parts)
  }

  /** Starts radix. The returned promise has the process as `child`, and what it has said so far as `said()`. */
  run(...args) {
    const [file, ...first] = this.command ?? [process.execPath, this.program]
    const child = spawn(file, [...first, ...args.flat(Infinity)], {
      cwd: this.root,
      env: { ...process.env, ...this.env },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    })
    const result = { stdout: '', stderr: '' }
    for (const name of ['stdout', 'stderr'])
      child[name].setEncoding('utf8').on('data', (text) => (result[name] += text))
    const ended = new Promise((resolve) => child.on('close', (status) => resolve({ ...result, status })))
    return Object.assign(ended, { child, said: () => result.stderr })
  }

  /** Runs a command to its end. One that changes a database, or needs surroundings of its own, gets a new process. */
  finish(...given) {
    const args = given.flat(Infinity)
    const isPlain = !this.command && this.program === BIN && Object.keys(this.env).every((name) => /^RADIX_/.test(name))
    const changesDatabase = /^(db (upgrade|downgrade|install)|env promote|deploy|rollback)\b/.test(args.join(' '))
    return isPlain && !changesDatabase
      ? runInResident(args, { cwd: this.root, env: { ...process.env, ...this.env } })
      : this.run(args)
  }

  /** Runs a command that must succeed, accepting warnings, and returns its JSON with `stderr` beside it. */
  async ok(...args) {
    const { status, stdout, stderr } = await this.finish(...args, '--json', '--yes')
    expect(status, `radix ${args.flat(Infinity).join(' ')}\n${stderr}`).toBe(0)
    return Object.defineProperty(JSON.parse(stdout), 'stderr', { value: stderr })
  }

  /** What a command that must succeed prints for people. */
  async text(...args) {
    const { status, stdout, stderr } = await this.run(...args)
    expect(status, stderr).toBe(0)
    return stdout
  }

  /** Runs a command that must end with the given exit code, and returns its error with the whole document as `result`. */
  async fails(exit, ...args) {
    const { status, stdout, stderr } = await this.finish(...args, '--json')
    expect(status, `radix ${args.flat(Infinity).join(' ')}\n${stdout}${stderr}`).toBe(exit)
    expect(stderr).not.toMatch(/^\s+at .*:\d+:\d+/m)
    const result = JSON.parse(stdout)
    expect(result.error).toMatchObject({
      code: expect.not.stringMatching(/^internal$/),
      message: expect.any(String),
      hint: expect.stringMatching(/./),
    })
    return { ...result.error, result, output: stdout + stderr }
  }

  /** Null deletes a file. An object is written as JSON. */
  write(files) {
    for (const [name, content] of Object.entries(files)) {
      const file = path.resolve(this.root, name)
      fs.mkdirSync(path.dirname(file), { recursive: true })
      if (content === null) fs.rmSync(file, { recursive: true })
      else
        fs.writeFileSync(
          file,
          typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
        )
    }
    return this
  }

  read(name) {
    return fs.readFileSync(path.resolve(this.root, name), 'utf8')
  }

  git(...args) {
    return execFileSync('git', args, { cwd: this.root, encoding: 'utf8', stdio: 'pipe' }).trim()
  }

  commit(message = 'Work') {
    this.git('add', '--all')
    this.git('commit', '--allow-empty', '--message', message)
  }

  /** Writes scripts by their paths below db/. A bare name is an upgrade script. */
  scripts(scripts, layer = CORE) {
    return this.write(
      Object.fromEntries(
        Object.entries(scripts).map(([name, sql]) => [
          `layers/${layer}/db/${name.includes('/') ? name : `upgrade/${name}`}`,
          sql,
        ]),
      ),
    )
  }

  /** Commits and releases; without a rehearsal, unless other arguments are given. */
  release(scripts = {}, ...args) {
    this.scripts(scripts).commit()
    return this.ok('release', 'create', args.length > 0 ? args.flat(Infinity) : '--no-verify')
  }

  customer(uri = BANK, layer = CORE, ...args) {
    return this.ok('customer', 'add', uri, '--title', uri, '--layer', layer, ...args)
  }

  /** Builds a kit, and returns the path of its zip. */
  async kit(customer = BANK, ...args) {
    return (
      await this.ok(
        'kit',
        'build',
        '--customer',
        customer,
        args.flat(Infinity).includes('--scratch') ? [] : '--no-verify',
        ...args,
      )
    ).kits[0].package
  }

  upgrade(database, ...args) {
    return this.ok('db', 'upgrade', '--db', database.url, ...args)
  }

  /** Changes whenever anything is recorded. */
  state() {
    return this.git('for-each-ref') + this.git('status', '--porcelain')
  }
}

/** A project with the given layers, each with its bases, that signs with the shared keys. */
export async function vendor(layers = { [CORE]: [] }) {
  const site = new Site(newFolder(), { RADIX_KEYSTORE: path.join(inject('folder'), 'keystore') })
  await site.ok('init', '.', '--title', 'Acme')
  return site.write(
    Object.fromEntries(
      Object.entries(layers).map(([uri, bases]) => [
        `layers/${uri}/layer.json`,
        Array.isArray(bases) ? { bases } : bases,
      ]),
    ),
  )
}

export const fromPackage = (zip, layer = CORE) => ['--package', zip, '--trust', certificateOf(layer)]

/** The files of a unit, for `write`. */
export function unit(reference, files = {}, dependsOn = []) {
  const folder = `layers/${reference.replace('/', '/units/')}`
  return Object.fromEntries(
    Object.entries({ 'unit.json': { dependsOn }, ...files }).map(([name, content]) => [`${folder}/${name}`, content]),
  )
}
