import { Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { databaseOf, ignoreOf, usingSource } from '../../cli/database-options.js'
import { dbFlag, ignoreFlag, namesSource, scratchFlags, sourceFlags, switchFlag } from '../../cli/flags.js'
import { rehearserOf } from '../../cli/rehearsal-options.js'
import { section } from '../../cli/table.js'
import { parseParameters } from '../../database/executor/parameters.js'
import { describeDifference } from '../../schema/compare.js'
import { difference } from '../../model/errors.js'
import { count } from '../../model/wording.js'
import { newestTrunkRelease } from '../../project/records.js'
import { checkDatabase } from '../../upgrades/database-check.js'
import type { Source } from '../../upgrades/source.js'

export default class DbCheck extends RadixCommand<typeof DbCheck> {
  static override summary = "List how a database's schema differs from the expected one"
  static override examples = [
    'radix db check --db prod --package update.zip --trust acme.cer',
    'radix db check --db test --ignore "audit.*"',
    'radix db check --db prod --sql --out repair.sql',
  ]
  static override description =
    'Exits with 4 if there is a difference, or a check fails. Where there is no release to compare with and no source is named, it compares with what the last upgrade left.'
  static override flags = {
    checks: switchFlag("Run the layers' db/checks too"),
    sql: Flags.boolean({
      summary: 'Write the SQL that removes the drift, for a DBA to read and run',
      dependsOn: ['out'],
    }),
    out: Flags.string({ summary: 'The file for --sql', helpValue: 'FILE', dependsOn: ['sql'] }),
    ...dbFlag,
    ...sourceFlags,
    ...ignoreFlag,
    ...scratchFlags,
  }

  async run(): Promise<Outcome> {
    const { flags, dialog } = this
    const checks = flags.checks ? { parameters: parseParameters(flags.param ?? []) } : undefined
    const request = {
      database: databaseOf(this, flags.db),
      ignore: ignoreOf(this, flags),
      checks,
      forRepair: flags.sql,
      dialog,
    }
    const check = (source?: Source) =>
      checkDatabase({ ...request, source, rehearse: (version) => rehearserOf(this, flags).schemaOf(version) })
    const catalog = namesSource(flags) ? undefined : (await this.projectIfAny()?.head())?.catalog
    const { drift, ...result } =
      namesSource(flags) || (catalog && (await newestTrunkRelease(catalog)))
        ? await usingSource(this, flags, check)
        : await check()
    const { differences, notCompared, siteOwn, against } = result
    const repair =
      flags.out === undefined
        ? undefined
        : await (await import('../../cli/repair-file.js')).repairFile(this, flags, { drift, file: flags.out })
    const failures = result.checks?.filter(({ passed }) => !passed) ?? []
    const text = [
      ...(differences.length > 0 ? differences.map(describeDifference) : [`No difference from ${against}.`]),
      ...(result.checks
        ? [`${result.checks.length - failures.length} of ${count(result.checks.length, 'check')} passed.`]
        : []),
      ...failures.flatMap(({ layer, script, line = 1, message = '' }) =>
        `${script} of ${layer}, line ${line}: ${message}`.split('\n'),
      ),
      ...section(
        "The site's own, and no drift",
        siteOwn.map(({ object, detail }) => `${object}: ${detail}`),
        50,
      ),
      ...section(
        'Not compared',
        notCompared.map(({ object, reason }) => `${object}: ${reason}`),
      ),
    ]
    const remedy = repair
      ? `Have a DBA read and run ${flags.out ?? ''}`
      : 'Undo the changes, for which --sql --out FILE writes the SQL'
    const hint = `${remedy}, or list the site's own objects under "ignore" in project.json.`
    return {
      data: { ...result, ...repair?.data },
      text: [text, repair?.text ?? []].flat(),
      error:
        differences.length > 0
          ? (repair?.error ??
            difference('drift', `The schema has ${count(differences.length, 'difference')} from ${against}.`, hint))
          : failures.length > 0
            ? difference(
                'check-failed',
                `${count(failures.length, 'check')} failed.`,
                'Mend the rows that are listed, or ask the vendor.',
              )
            : undefined,
    }
  }
}
