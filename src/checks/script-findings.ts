import { RadixError } from '../model/errors.js'
import type { TreeFile } from '../project/file-tree.js'
import type { Product } from '../project/product.js'
import type { ScriptFile } from '../scripts/analyse.js'
import { declaredParameters, scriptFile } from '../project/script-files.js'
import { readImportRecord } from '../project/import-record.js'
import { lintScript, type LintContext } from '../scripts/lint.js'
import { NewObjects } from '../scripts/new-objects.js'
import { loadParser } from '../scripts/parser.js'
import { ruleOf, type RawFinding } from './rules.js'

export function unreadable(file: string, error: unknown): RawFinding {
  if (!(error instanceof RadixError)) throw error
  const line = Number(/, line (\d+)/.exec(error.message)?.[1] ?? 1)
  return {
    rule: 'unreadable-script',
    file,
    line,
    message: `${error.message.replace(/^.*?, line \d+[:,] /, '')} ${error.hint}`,
  }
}

function allowanceFault({ rule, reason }: { rule: string; reason: string }): string | undefined {
  if (!ruleOf(rule)) return `There is no rule "${rule}" to allow.`
  if (ruleOf(rule)?.integrity) return `${rule} is an integrity rule, which cannot be allowed.`
  return reason === ''
    ? `This allowance has no effect without a reason: write "-- radix:allow ${rule} REASON".`
    : undefined
}

export async function lintFile(file: ScriptFile, context: LintContext): Promise<RawFinding[]> {
  try {
    const { findings, allowances } = await lintScript(file, context)
    const faults = allowances.flatMap((allowance) =>
      [allowanceFault(allowance) ?? []]
        .flat()
        .map((message) => ({ rule: 'bad-allow', file: file.path, line: allowance.line, message })),
    )
    return [...findings, ...faults].sort((a, b) => a.line - b.line)
  } catch (error) {
    return [unreadable(file.path, error)]
  }
}

/**
 * Lints the own layers' scripts that `isNew` picks, in the order in which they run. Imported scripts are history, whose
 * tables are in use somewhere, so they neither draw findings nor make later scripts look harmless.
 */
export async function scriptFindings(
  product: Product,
  isNew: (path: string) => boolean,
  options: { withImported: boolean },
): Promise<RawFinding[]> {
  const findings: RawFinding[] = []
  const created = new NewObjects()
  for (const layer of product.layers.filter(({ vendor }) => !vendor)) {
    const imported = options.withImported ? {} : (await readImportRecord(layer)).scripts
    const isWritten = (file: TreeFile) => !Object.hasOwn(imported, file.path.slice(`${layer.uri}/db/`.length))
    const { pre, upgrade, repeatable, post } = layer.scripts
    const fresh = [...upgrade, ...repeatable].filter(({ path }) => isNew(`layers/${path}`))
    for (const file of [...pre, ...fresh, ...post].filter(isWritten)) {
      findings.push(
        ...(await lintFile(scriptFile(file), {
          parse: await loadParser(),
          created,
          parameters: declaredParameters(product, layer.uri),
        })),
      )
    }
  }
  return findings
}
