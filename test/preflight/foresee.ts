import { parseUrl, serverAddress } from '../../src/database/connection/address.js'
import { unattended } from '../../src/model/dialog.js'
import { analyseScript } from '../../src/scripts/analyse.js'
import { loadParser } from '../../src/scripts/parser.js'
import { preflight } from '../../src/upgrades/preflight/preflight.js'
import { CORE } from '../support/names.js'

/** A preflight of some scripts, named 0.sql and on, without a project. */
export async function foresee({ url }, texts, options = {}) {
  const [parse, contents, transition] = [await loadParser(), new Map(), []]
  for (const [at, text] of texts.entries()) {
    const content = async function* () {
      yield Buffer.from(text)
    }
    transition.push(await analyseScript({ name: `${at}.sql`, path: `${at}.sql`, content }, parse, []))
    contents.set(transition.at(-1).checksum, content)
  }
  const own = {
    layer: CORE,
    from: '0',
    to: '1.0',
    kind: 'release',
    bases: {},
    pre: [],
    transition,
    post: [],
    checks: [],
  }
  const source = {
    ...{ kind: 'release', label: 'release 1.0', assertUsable() {} },
    layers: [{ uri: CORE, release: '1.0', bases: [], parameters: {} }],
    history: { packages: [own], open: ({ checksum }) => contents.get(checksum)() },
  }
  return preflight(serverAddress(parseUrl(url)), source, { ignore: [], dialog: unattended(), ...options })
}

/** Runs the scripts for real, one line at a time, and takes them back. Gives the place of the first that fails. */
export async function firstFailure(session, texts, before = '') {
  await session.query(`begin; ${before}`)
  try {
    for (const [at, text] of texts.entries())
      for (const [index, sql] of text.split(';\n').entries()) {
        const error = await session.query(sql).then(
          () => undefined,
          (thrown) => thrown,
        )
        if (error) return { script: `${at}.sql`, line: index + 1, error: error.message }
      }
    return undefined
  } finally {
    await session.query('rollback')
  }
}
