import { unique } from '../model/collections.js'
import { FORMAT } from '../model/format.js'
import { describeNeeds, setupOf } from '../model/needs.js'
import { NOTE_TYPES, sortNotes } from '../model/notes.js'
import { bullets, printable } from '../model/wording.js'
import { scriptSteps, type Plan } from '../scripts/planner/plan.js'
import { restartReasonsOf } from '../scripts/version.js'
import { ENTRY, SEAL, type Description } from './layout.js'

const LISTED = 40

/** The name that `kit build` gives to a package. */
export function packageFileName({
  customer,
  kit,
  previousKit,
}: Pick<Description, 'customer' | 'kit' | 'previousKit'>): string {
  return `${customer}_${kit}_${previousKit === null ? 'install' : `from_${previousKit}`}.zip`
}

function part(title: string, lines: readonly string[]): string[] {
  return ['', title, '-'.repeat(title.length), ...lines]
}

function noteLines({ notes, layers }: Description): string[] {
  const languages = unique(notes.map(({ language }) => language))
  return notes.flatMap(({ release, layer, language, entries }) => [
    `${layers.find(({ uri }) => uri === layer)?.title ?? layer} ${release}${languages.length > 1 ? ` (${language})` : ''}`,
    ...sortNotes(entries).map(({ type, issue, component, text }) => {
      const about = [component, issue].filter(Boolean).join(', ')
      return `  - ${type === 'undefined' ? '' : `${NOTE_TYPES[type].title}: `}${text.replaceAll('\n', '\n    ')}${about && ` (${about})`}`
    }),
  ])
}

function restartLines({ previousKit }: Description, route: Pick<Plan, 'steps'> | undefined): string[] {
  if (previousKit === null)
    return ['A first installation needs no restart. On a database that has an earlier kit, the dry run says.']
  if (!route) return [`The way from kit ${previousKit} depends on the database. The dry run says.`]
  const reasons = restartReasonsOf(route)
  return reasons.length === 0
    ? [`No restart is needed from kit ${previousKit}: the application can keep running.`]
    : [
        `A restart is needed from kit ${previousKit}: the application is stopped for these scripts.`,
        bullets(reasons, LISTED),
      ]
}

function needLines({ layers }: Description): string[] {
  const [needs, setup] = [describeNeeds(layers), setupOf(layers)]
  if (needs.length + setup.length === 0) return []
  const sql = setup.flatMap((file) => ['', `  -- ${file.path}`, file.sql.trimEnd().replace(/^(?=.)/gm, '  ')])
  const lead = [
    '',
    'radix never runs the SQL below on your server. It is how the vendor provides these for its rehearsals.',
  ]
  return part('What the server must have', [...needs, ...(setup.length > 0 ? lead : []), ...sql])
}

/** What the operator reads first. `route` leads from the previous kit; the text is the same whoever asks, and whenever. */
export function readmeText(description: Description, route: Pick<Plan, 'steps'> | undefined): string {
  const { customer, product, kit, previousKit, layers, files } = description
  const zip = packageFileName(description)
  const title = `${layers.find(({ uri }) => uri === product)?.title ?? product}: kit ${kit} for ${customer}`
  const scripts = scriptSteps(route ?? { steps: [] }).map(({ layer, phase, name }) => `${name} (${layer}, ${phase})`)
  const changes = (['added', 'changed', 'removed'] as const).flatMap((how) =>
    files[how].map((own) => `${own} (${how})`),
  )
  const where = '--folder /srv/app --db postgres://USER@HOST/DATABASE'
  const notes = noteLines(description)
  const lines = [
    title,
    '='.repeat(title.length),
    '',
    previousKit === null
      ? `This is an installation of kit ${kit}: it holds all files.`
      : `This is an update from kit ${previousKit} to kit ${kit}: it holds the files that have changed.`,
    'It upgrades a database that has any earlier kit, or none. One that is further behind or has stopped halfway',
    'runs more scripts than are listed here; a dry run shows them.',
    ...(description.description === '' ? [] : [description.description]),
    ...(description.format > FORMAT
      ? [`It has format ${description.format}, so it needs a radix newer than 1.0.`]
      : []),
    ...part(
      'Layers',
      layers.map(({ uri, release }) => `${uri} ${release}`),
    ),
    ...needLines(description),
    ...part('Notes', notes.length > 0 ? notes : ['There are none.']),
    ...part('Restart', restartLines(description, route)),
    ...part(`Scripts (${route ? scripts.length : 'not known'})`, scripts.length > 0 ? [bullets(scripts, LISTED)] : []),
    ...part(`Files (${changes.length})`, changes.length > 0 ? [bullets(changes, LISTED)] : []),
    ...part('To deploy it', [
      "vendor.cer is the vendor's certificate, which must reach you by another way than this zip.",
      'Put in your own folder and database, or use --env NAME for an environment in project.json.',
      '',
      `  radix deploy --package ${zip} --trust vendor.cer ${where} --dry-run`,
      `  radix deploy --package ${zip} --trust vendor.cer ${where} --backup backups`,
      '',
      'After an interruption, run the same command again. To go back, by the downgrade scripts or from the backup:',
      '',
      `  radix rollback ${where}`,
      `  radix rollback ${where} --restore`,
      ...(description.unsoundDowngrade
        ? ['', "The downgrade scripts failed the vendor's rehearsal, so take a backup."]
        : []),
    ]),
    ...part('To verify it without radix', [
      `  unzip -q ${zip} -d package`,
      '  openssl x509 -in vendor.cer -pubkey -noout > vendor.pem',
      `  openssl dgst -sha256 -verify vendor.pem -signature package/${ENTRY.signature} package/${ENTRY.manifest}`,
      `  (cd package && sha256sum --check --quiet ${ENTRY.manifest})`,
      `  test "$(find package -type f | wc -l)" -eq "$(($(wc -l < package/${ENTRY.manifest}) + ${SEAL.length}))"`,
    ]),
  ]
  return `${printable(lines.join('\n'))}\n`
}
