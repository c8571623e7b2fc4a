import { objectName } from '../schema/keys.js'
import { groupBy } from '../model/collections.js'
import { NOTE_TYPES, type Notes } from '../model/notes.js'
import type { Snapshot } from '../model/snapshot.js'
import { fileName, type Product } from '../project/product.js'
import { collect } from '../machine/streams.js'
import { decodeText } from '../machine/text.js'
import type { Version } from '../scripts/version.js'
import { html, htmlTable, page, type Html } from './html.js'

const LICENCE = /^(LICEN[CS]E|NOTICE|COPYING)(\.(txt|md))?$/i

function notesSection(all: readonly Notes[]): Html {
  const sections = all.map(({ release, layer, language, entries }) => {
    const rows = entries.map(({ type, issue, component, text }) => [NOTE_TYPES[type].title, issue, component, text])
    return html`<h3>${release} · ${layer} <span class="badge plain">${language}</span></h3>
      ${htmlTable(['Type', 'Issue', 'Component', 'Change'], rows)}`
  })
  return html`${sections.length > 0 ? sections : html`<p class="muted">There are no notes.</p>`}`
}

async function licenceSection({ layers }: Product): Promise<Html> {
  const files = layers
    .flatMap((layer) => layer.files)
    .filter((file) => LICENCE.test(fileName(file)) && file.kind === 'file')
  const texts = await Promise.all(
    files.map(
      async (file) =>
        html`<details open>
          <summary>${file.path}</summary>
          <pre>${decodeText(await collect(file.open()), { name: `layers/${file.path}` })}</pre>
        </details>`,
    ),
  )
  return html`${texts.length > 0 ? texts : html`<p class="muted">No layer or unit has a LICENSE file.</p>`}`
}

function schemaSection(schema: Snapshot | undefined): Html {
  if (!schema) return html`<p class="muted">This version was not rehearsed, so its schema is not known.</p>`
  const objects = Object.entries(schema.objects)
  const parts = groupBy(objects, ([, { of }]) => of)
  const facts = ({ of, query, bodyChecksum, ...rest }: Record<string, string>) =>
    rest.definition ??
    Object.entries(rest)
      .map(([name, value]) => `${name}: ${value}`)
      .join('; ')
  const described = (parts.get(undefined) ?? []).filter(([key]) => key !== 'schema public')
  return html`${described.map(([key, attributes]) => {
    const own = parts.get(key) ?? []
    const columns = own
      .filter(([name]) => name.startsWith('column '))
      .map(([name, { type, notNull, default: value, identity }]) => [
        html`<code>${objectName(name).slice(objectName(key).length + 1)}</code>`,
        type,
        notNull && 'not null',
        value ?? (identity && `identity ${identity}`),
      ])
    const others = own
      .filter(([name]) => !name.startsWith('column '))
      .map(([name, part]) => html`<li>${name}: <code>${facts(part)}</code></li>`)
    return html`<h3>${key}</h3>
      ${facts(attributes) && html`<p class="muted">${facts(attributes)}</p>`}${columns.length > 0 && htmlTable(['Column', 'Type', 'Nulls', 'Default'], columns)}${
        others.length > 0 &&
        html`<ul>
          ${others}
        </ul>`
      }${attributes.query && html`<pre>${attributes.query}</pre>`}`
  })}`
}

export async function productDocs(content: {
  version: Version
  product: Product
  notes: readonly Notes[]
  schema: Snapshot | undefined
}): Promise<string> {
  const { version, product, notes, schema } = content
  const uris = version.layers.map(({ uri }) => uri)
  const layers = product.layers.filter(({ uri }) => uris.includes(uri))
  const parameters = (of: Version['layers'][number]) =>
    Object.entries(of.parameters).map(([name, { description }]) => html`<div><code>${name}</code> ${description}</div>`)
  const sections: [string, Html][] = [
    [
      'Layers',
      htmlTable(
        ['Layer', 'Title', 'Release', 'Built on', 'Parameters'],
        version.layers.map((layer) => [
          html`<code>${layer.uri}</code>`,
          layer.title,
          layer.release,
          layer.bases.join(', '),
          parameters(layer),
        ]),
      ),
    ],
    [
      'Units',
      htmlTable(
        ['Unit', 'Title', 'Description', 'Depends on'],
        layers.flatMap(({ units }) =>
          units.map((unit) => [
            html`<code>${unit.reference}</code>`,
            unit.title,
            unit.description,
            unit.dependsOn.join(', '),
          ]),
        ),
      ),
    ],
    ['Notes', notesSection(notes.filter(({ layer }) => uris.includes(layer)))],
    ['Schema', schemaSection(schema)],
    ['Licences', await licenceSection({ ...product, layers })],
  ]
  const body = html`<nav>${sections.map(([title]) => html`<a href="#${title}">${title}</a>`)}</nav>
    ${sections.map(
      ([title, section]) =>
        html`<h2 id="${title}">${title}</h2>
          ${section}`,
    )}`
  return page(version.layers.at(-1)?.title ?? 'Product', `Documentation of ${version.label}`, body)
}
