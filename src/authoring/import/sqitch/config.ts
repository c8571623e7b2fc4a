import { malformed } from '../reading.js'

function valueOf(text: string): string | undefined {
  const [, value] = /^((?:"(?:[^"\\]|\\.)*"|[^"#;\\]|\\.)*)(?:[#;].*)?$/s.exec(text) ?? []
  return value
    ?.trim()
    .replace(/\\(.)|"/gs, (_, escaped = '') => ({ n: '\n', t: '\t' })[escaped as string] ?? String(escaped))
}

/** sqitch.conf is written as git's configuration is. A key is named like `engine.pg.variables.name`. */
export function parseConfig(text: string, file: string): Map<string, string> {
  const settings = new Map<string, string>()
  let section: string | undefined
  let carried = ''
  for (const [index, part] of text.split('\n').entries()) {
    const whole = carried + part
    carried = /^[^#;]*(?<!\\)\\$/.test(whole) ? whole.slice(0, -1) : ''
    if (carried !== '') continue
    const [, name, subsection, rest = whole] = /^\s*\[\s*([\w.-]+)(?:\s+"(.*)")?\s*\](.*)$/.exec(whole) ?? []
    if (name !== undefined) section = name.toLowerCase() + (subsection === undefined ? '' : `.${subsection}`)
    if (/^\s*([#;]|$)/.test(rest)) continue
    const [, key, written = 'true'] = /^\s*([A-Za-z_][\w-]*)\s*(?:=(.*)|[#;].*)?$/.exec(rest) ?? []
    const value = valueOf(written)
    if (section === undefined || key === undefined || value === undefined)
      throw malformed(file, index + 1, 'this is neither a [section] nor a setting in one')
    settings.set(`${section}.${key.toLowerCase()}`, value)
  }
  return settings
}

/** What holds for a deployment to PostgreSQL: the target's settings, then the engine's, then the common ones. */
export class SqitchConfig {
  private readonly sections: string[]

  constructor(private readonly settings: ReadonlyMap<string, string>) {
    const target = settings.get('core.target') ?? settings.get('engine.pg.target')
    this.sections = [...(target === undefined ? [] : [`target.${target}`]), 'engine.pg', 'core.pg', 'core']
  }

  get(key: string): string | undefined {
    return this.sections.map((section) => this.settings.get(`${section}.${key}`)).find((value) => value !== undefined)
  }

  /** Undefined where the settings leave it to the command line. */
  get verifies(): boolean | undefined {
    const value = this.settings.get('deploy.verify')
    return value === undefined ? undefined : !/^(false|no|off|0|)$/i.test(value)
  }

  get variables(): Map<string, string> {
    const found = new Map([['registry', this.get('registry') ?? 'sqitch']])
    for (const section of ['revert', 'verify', 'core', 'deploy', ...this.sections.slice(0, -2).reverse()]) {
      const prefix = `${section}.variables.`
      for (const [key, value] of this.settings) if (key.startsWith(prefix)) found.set(key.slice(prefix.length), value)
    }
    return found
  }
}
